using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Netlink;
using Plait.Node.KernelPath;
using Plait.Node.KernelPath.Maps;

namespace Plait.Tests.Kernel;

/// <summary>
/// Runs the real programs on one frame at a time, by BPF_PROG_TEST_RUN, in a namespace of its own. The kernel gives
/// back the frame that a program redirects. Its clones go to that namespace's loopback, and are read from there.
/// </summary>
internal sealed unsafe class ProgramRunner
{
    public const int Next = -1;
    public const int Redirect = 7;
    public const int Loopback = 1;

    /// <summary>The kernel runs a program on what fits in a page.</summary>
    public const int MaxFrame = 3400;

    private const int NewNet = 0x40000000;

    // Of struct __sk_buff, with room for it to grow.
    private const int ContextWords = 64;
    private const int PriorityWord = 8;

    private static readonly Lazy<ProgramRunner> Shared = new(() => new ProgramRunner());

    private readonly NetworkNamespace _namespace = NetworkNamespace.Create();
    private readonly Descriptor _home = Descriptor.Open("/proc/self/ns/net", Libc.ReadOnly);
    private readonly Descriptor _clones;
    private readonly byte[] _buffer = new byte[2 * MaxFrame];

    private ProgramRunner()
    {
        _clones = _namespace.Run(OpenLoopback);
        try
        {
            _ = Datapath.Programs;
        }
        catch (SystemCallException e)
        {
            Assert.Fail($"{e.Message}\n{string.Join('\n', $"{e.Data["log"]}".Split('\n').TakeLast(40))}");
        }
    }

    /// <summary>Whoever uses it must lock it. It skips the test without root, except in CI.</summary>
    public static ProgramRunner Instance
    {
        get
        {
            bool isRoot = Environment.IsPrivilegedProcess;
            Assert.True(isRoot || Environment.GetEnvironmentVariable("CI") is null, "CI must have root.");
            Assert.SkipUnless(isRoot, "This test needs root, to load eBPF programs.");
            return Shared.Value;
        }
    }

    public KernelDatapath Datapath { get; } = new(KernelMaps.MaxHeapSize);

    /// <summary>That of the frame which the last run left.</summary>
    public int LastPriority { get; private set; }

    /// <summary>Returns the program's result, the frame as it left it, and the clones that it sent before.</summary>
    public (int Result, byte[] Frame, List<byte[]> Clones) Run(Descriptor program, byte[] frame)
    {
        fixed (byte* input = frame)
        fixed (byte* output = _buffer)
        {
            int* context = stackalloc int[ContextWords];
            var run = new TestRun(program.Number, 0, frame.Length, _buffer.Length, (nint)input, (nint)output)
            {
                ContextOutputSize = ContextWords * sizeof(int),
                ContextOutput = (nint)context,
            };
            Libc.Check(Libc.setns(_namespace.Number, NewNet), "enter the namespace");
            IoResult result = BpfCall.Run(BpfCommand.ProgramTestRun, ref run);
            Libc.Check(Libc.setns(_home.Number, NewNet), "leave the namespace");
            Assert.Equal(Errno.None, result.Error);
            LastPriority = context[PriorityWord];
            byte[] after = _buffer[..run.OutputSize];
            return (run.Result, after, ReadClones(output));
        }
    }

    // A frame is heard on its way out before the run returns. Its way back in may come at any later time.
    private List<byte[]> ReadClones(byte* buffer)
    {
        const int PacketTypeOffset = 10;
        const int Outgoing = 4;
        const int AddressSize = 20;
        byte* address = stackalloc byte[AddressSize];
        nint* piece = stackalloc nint[] { (nint)buffer, _buffer.Length };
        nint* message = stackalloc nint[] { (nint)address, AddressSize, (nint)piece, 1, 0, 0, 0 };
        List<byte[]> clones = [];
        for (nint size; (size = Libc.recvmsg(_clones.Number, message, 0)) > 0; message[1] = AddressSize)
        {
            if (address[PacketTypeOffset] == Outgoing)
                clones.Add(_buffer[..(int)size]);
        }

        return clones;
    }

    // A packet socket. With no addresses in the namespace, nothing answers the frames that it hears.
    private static Descriptor OpenLoopback()
    {
        const int PacketFamily = 17;
        const int Raw = 3;
        const int AllProtocols = 0x0300;
        using var netlink = new RouteNetlink();
        netlink.SetUp(Loopback);
        int socket = Libc.socket(PacketFamily, Raw | Libc.NonBlocking, AllProtocols);
        return new Descriptor(Libc.Check(socket, "open a packet socket"));
    }

    private readonly record struct TestRun(
        int Program,
        int Result,
        int InputSize,
        int OutputSize,
        nint Input,
        nint Output,
        int Repeat = 0,
        int Duration = 0,
        int ContextInputSize = 0,
        int ContextOutputSize = 0,
        nint ContextInput = 0,
        nint ContextOutput = 0
    );
}
