using Microsoft.Extensions.Logging;
using Plait.Node.Components.Bgp;

namespace Plait.Node.Components;

/// <summary>Runs a <see cref="BgpHost"/> while the file has a <c>bgp</c> section.</summary>
internal sealed class BgpComponent(ConfigApplier node, ILogger log) : Component
{
    private readonly PeerListeners _listeners = new();
    private TimeSpan? _deadline;

    public override string Name => "BGP";

    public override bool IsUrgent => true;

    public override TimeSpan? Deadline => _deadline;

    public BgpHost? Host { get; private set; }

    public override void Prepare(ConfigChange change)
    {
        _listeners.Prepare(change.Next.Settings.Bgp, change.Transaction);
        Host?.KeepOutside(change.ComingRoutes);
    }

    public override void Commit(ConfigChange change)
    {
        change.Transaction.Run(() => _listeners.Commit(change.Next.Settings.Bgp));
        if (change.Next.Settings.Bgp is not { } settings)
        {
            Host?.ReleaseNextHops();
            Host?.Dispose();
            Host = null;
            return;
        }

        if (Host is null)
        {
            Host = new BgpHost(node, node.FibWriter, settings, _listeners, log);
            node.Control.Watch(Host.Descriptor);
        }

        Host.Follow(change.Next);
    }

    public override void Poll(ControlEvents events) => _deadline = Host?.Run();

    public override void Dispose()
    {
        Host?.Dispose();
        _listeners.Dispose();
    }
}
