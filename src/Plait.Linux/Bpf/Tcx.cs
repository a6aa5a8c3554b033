namespace Plait.Linux.Bpf;

internal enum TcxHook
{
    Ingress = 46,
    Egress = 47,
}

/// <summary>Attaches tc programs by tcx links, which Linux has since 6.6.</summary>
internal static class Tcx
{
    private const int Before = 1 << 3;

    /// <summary>
    /// Attaches a program to a link of this thread's namespace, after those that are there or before them. It stays
    /// until the result is closed, as it is when the process ends in any way.
    /// </summary>
    public static Descriptor Attach(Descriptor program, int link, TcxHook hook, bool first = false)
    {
        var request = new LinkCreation(program.Number, link, hook, first ? Before : 0);
        return new Descriptor(BpfCall.Open(BpfCommand.LinkCreate, request, "attach an eBPF program by tcx"));
    }

    private readonly record struct LinkCreation(int Program, int Link, TcxHook Hook, int Flags);
}
