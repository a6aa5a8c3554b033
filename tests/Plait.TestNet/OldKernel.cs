using System.Runtime.InteropServices;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.TestNet;

/// <summary>
/// Makes the kernel refuse offloads to the calling thread and the processes that it starts, as an older kernel would.
/// </summary>
internal static partial class OldKernel
{
    private const int Allow = 0x7fff0000,
        Fail = 0x50000,
        SystemCall = 0,
        Argument1 = 24,
        Argument2 = 32;
    private const int TunSetOffload = 0x400454d0,
        NoProtocolOption = 92;

    public static unsafe void Refuse(Offloads offloads)
    {
        bool x64 = RuntimeInformation.ProcessArchitecture == Architecture.X64;
        int ioctl = x64 ? 16 : 29,
            setsockopt = x64 ? 54 : 208;
        int flags =
            (offloads.HasFlag(Offloads.Checksum) ? 0x01 : 0)
            | (offloads.HasFlag(Offloads.Tso) ? 0x06 : 0)
            | (offloads.HasFlag(Offloads.Uso) ? 0x60 : 0);
        BpfInstruction[] program =
        [
            .. Rule(ioctl, TunSetOffload, new BpfInstruction(0x45, 0, 1, flags), (int)Errno.EINVAL),
            .. offloads.HasFlag(Offloads.Gso) ? Option(SocketOption.Segment) : [],
            .. offloads.HasFlag(Offloads.Gro) ? Option(SocketOption.Gro) : [],
            BpfInstruction.Return(Allow),
        ];

        const int NoNewPrivileges = 38,
            SetSeccomp = 22,
            FilterMode = 2;
        fixed (BpfInstruction* instructions = program)
        {
            nint* fprog = stackalloc nint[] { program.Length, (nint)instructions };
            Libc.Check(prctl(NoNewPrivileges, 1, 0, 0, 0), "give up new privileges");
            Libc.Check(prctl(SetSeccomp, FilterMode, (nint)fprog, 0, 0), "install a seccomp filter");
        }

        BpfInstruction[] Option(SocketOption option) =>
            Rule(setsockopt, option.Level, BpfInstruction.SkipUnlessEqual(option.Name, 1), NoProtocolOption);
    }

    private static BpfInstruction[] Rule(int call, int argument1, BpfInstruction testOfArgument2, int error) =>
        [
            Load(SystemCall),
            BpfInstruction.SkipUnlessEqual(call, 5),
            Load(Argument1),
            BpfInstruction.SkipUnlessEqual(argument1, 3),
            Load(Argument2),
            testOfArgument2,
            BpfInstruction.Return(Fail | error),
        ];

    private static BpfInstruction Load(int offset) => new(0x20, 0, 0, offset);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int prctl(int option, nint a, nint b, nint c, nint d);
}
