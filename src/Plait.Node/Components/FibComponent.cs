using Microsoft.Extensions.Logging;
using Plait.Engine.Tables.Vpn;
using Plait.Node.Components.Routing;
using Plait.Node.Core;

namespace Plait.Node.Components;

/// <summary>
/// Runs the <see cref="FibWriter"/> for the sources of routes. It commits the writer, sends the kernel what the sources
/// have changed, and frees what they have removed.
/// </summary>
/// <remarks>
/// It must come after the components that a learned tunnel needs, and before every source. A source then commits after
/// it, and is polled just before it.
/// </remarks>
internal sealed class FibComponent : Component
{
    // Reclaiming waits for every worker, so removals gather for this long.
    private static readonly TimeSpan ReclaimAfter = TimeSpan.FromSeconds(1);

    private readonly ConfigApplier _node;
    private readonly LearnedRouteInstaller _installer;
    private TimeSpan? _reclaimsAt;

    public FibComponent(ConfigApplier node, ILogger log)
    {
        _node = node;
        _installer = new LearnedRouteInstaller(node, log);
        node.FibWriter.Listeners.AddRange([node.Devices.Routing, _installer]);
    }

    public override string Name => "the care of learned routes";

    public override bool IsUrgent => true;

    public override TimeSpan? Deadline => _reclaimsAt;

    public override void Commit(ConfigChange change)
    {
        _installer.Follow(change.Next);
        _node.FibWriter.Commit(change.Next.Fib);
    }

    public override void Poll(ControlEvents events)
    {
        // The sources are waiting, and RoutingComponent sends this round's slice.
        if (_node.Devices.Routing.HasBacklog)
            return;
        if (_node.FibWriter.HasVrfs)
            _installer.Flush();

        if (_node.FibWriter.HasGarbage)
            _reclaimsAt ??= Clock.Now + ReclaimAfter;
        if (_reclaimsAt is { } due && due <= Clock.Now)
            Reclaim();
    }

    // The writer holds only memory.
    public override void Dispose() { }

    private void Reclaim()
    {
        _node.AwaitTurns();
        _node.FibWriter.Reclaim();
        _installer.CloseUnusedPorts();
        _reclaimsAt = null;
    }
}
