using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.Datapath.Kernel;

internal enum KernelProgram
{
    FromUnderlay,
    FromHost,
    LabelFlow,
}

internal readonly record struct Attachment(KernelProgram Program, int Link);

/// <summary>
/// The programs' tcx links. None is pinned, so all go with the process. Each program comes after those that the link
/// had, and lets the later ones run for every packet that it does not take.
/// </summary>
internal sealed class Attachments(KernelPrograms programs) : IDisposable
{
    private const int LoopbackIndex = 1;

    private readonly Descriptor _relay = Tcx.Attach(programs.Relay, LoopbackIndex, TcxHook.Egress, first: true);
    private readonly Dictionary<Attachment, Descriptor> _links = [];

    public bool Has(Attachment attachment) => _links.ContainsKey(attachment);

    /// <summary>Attaches a program, unless it is attached. The kernel takes some milliseconds over each.</summary>
    public void Add(Attachment attachment)
    {
        if (Has(attachment))
            return;

        _links[attachment] = attachment.Program switch
        {
            KernelProgram.FromUnderlay => Tcx.Attach(programs.FromUnderlay, attachment.Link, TcxHook.Ingress),
            KernelProgram.FromHost => Tcx.Attach(programs.FromHost, attachment.Link, TcxHook.Egress),
            _ => Tcx.Attach(programs.LabelFlow, attachment.Link, TcxHook.Egress),
        };
    }

    /// <summary>Lets go of some attachments, and returns them for the caller to close, which is as slow.</summary>
    public List<Descriptor> Take(Func<Attachment, bool> isUnwanted)
    {
        List<Descriptor> taken = [];
        foreach ((Attachment attachment, Descriptor link) in _links.Where(pair => isUnwanted(pair.Key)))
        {
            _links.Remove(attachment);
            taken.Add(link);
        }

        return taken;
    }

    public void Dispose()
    {
        Take(_ => true).ForEach(link => link.Dispose());
        _relay.Dispose();
    }
}
