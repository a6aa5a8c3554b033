using System.Runtime.InteropServices;

namespace Plait.Linux.Bpf;

/// <summary>The commands of bpf(2) that Plait uses.</summary>
internal enum BpfCommand
{
    MapCreate = 0,
    MapUpdateElement = 2,
    MapDeleteElement = 3,
    ProgramLoad = 5,
    ProgramTestRun = 10,
    BtfLoad = 18,
    LinkCreate = 28,
}

/// <summary>bpf(2). Each command takes the start of a <c>union bpf_attr</c>, as a struct of its own.</summary>
internal static unsafe class BpfCall
{
    private static readonly int Number = RuntimeInformation.ProcessArchitecture == Architecture.X64 ? 321 : 280;

    public static IoResult Run<T>(BpfCommand command, ref T attributes)
        where T : unmanaged
    {
        fixed (T* pointer = &attributes)
            return Libc.Result(Libc.syscall(Number, (int)command, pointer, sizeof(T)));
    }

    /// <summary>Runs a command that makes an object. The action reads on from "cannot".</summary>
    public static int Open<T>(BpfCommand command, T attributes, string action)
        where T : unmanaged
    {
        IoResult result = Run(command, ref attributes);
        return result.Failed ? throw new SystemCallException(result.Error, action) : result.Value;
    }
}
