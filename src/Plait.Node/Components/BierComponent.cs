using Plait.Engine.Core;
using Plait.Engine.Protocols.Joins;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Workers;

namespace Plait.Node.Components;

/// <summary>Runs BIER's <see cref="MulticastFlowOverlay"/>, which follows the joins of IGMP and MLD.</summary>
internal sealed class BierComponent(ConfigApplier node) : Component
{
    private TimeSpan? _deadline;

    public override string Name => "the BIER overlay";

    public override bool IsUrgent => true;

    public override TimeSpan? Deadline => _deadline;

    public override void Prepare(ConfigChange change)
    {
        RunningConfig next = change.Next;
        if (next.Fib.Bier.Subdomains.Length == 0)
            return;

        IEgress egress = Egress.For(next.Fib.ControlThread, node.ControlDrops, node.TargetsOf(next), next.Fib);
        next.MulticastFlowOverlay = new MulticastFlowOverlay(next.Fib, node.ControlDrops, egress);
        change.Transaction.OnPublish(next.MulticastFlowOverlay.Resume);
    }

    public override void Poll(ControlEvents events) => _deadline = node.Current.MulticastFlowOverlay?.Run(Clock.Now);

    public override void Dispose() { }
}
