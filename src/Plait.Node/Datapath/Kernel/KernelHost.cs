using Plait.Linux;
using Plait.Node.KernelPath;

namespace Plait.Node.Datapath.Kernel;

/// <summary>A <see cref="KernelDatapath"/> in the node's namespace, with its attachments and its watch on IPsec.</summary>
internal sealed class KernelHost : IDisposable
{
    private Attachments? _attachments;
    private IpsecWatch? _ipsec;

    public KernelHost(int heapSize)
    {
        Datapath = new KernelDatapath(heapSize);
        Datapath.Pause(PauseReasons.Starting, holds: true);
    }

    public KernelDatapath Datapath { get; }

    public Attachments Attachments => _attachments!;

    public IpsecWatch Ipsec => _ipsec!;

    /// <summary>Loads the programs, and finds out whether they can be attached. They do nothing yet.</summary>
    public void Load(EventFd wakeControl)
    {
        _attachments = new Attachments(Datapath.Programs);
        _ipsec = new IpsecWatch(Datapath, wakeControl);
    }

    public void Dispose()
    {
        _ipsec?.Dispose();
        _attachments?.Dispose();
        Datapath.Dispose();
    }
}
