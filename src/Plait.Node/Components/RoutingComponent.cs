using Plait.Node.Components.Routing;

namespace Plait.Node.Components;

/// <summary>Has <see cref="KernelRouting"/> send the kernel one slice of routes a round, while any are left.</summary>
internal sealed class RoutingComponent(KernelRouting routing) : Component
{
    public override string Name => "the care of the kernel's routes";

    // BGP reads no further while the kernel lags, so a rest here would hold it up.
    public override bool IsUrgent => true;

    public override TimeSpan? Deadline => routing.HasWork ? TimeSpan.Zero : null;

    public override void Commit(ConfigChange change) => routing.Follow(change.Next);

    public override void Poll(ControlEvents events)
    {
        if (routing.HasWork)
            routing.Flush();
    }

    // The routes go after the devices, so the interfaces dispose of both.
    public override void Dispose() { }
}
