using Plait.Engine.Core;
using Plait.Engine.Protocols.Election;
using Plait.Engine.Protocols.Joins;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Workers;

namespace Plait.Node.Components;

/// <summary>
/// Runs BIER's <see cref="MulticastFlowOverlay"/>, which follows the joins of IGMP and MLD, and gives the OAM thread
/// its <see cref="Elections"/>.
/// </summary>
internal sealed class BierComponent(ConfigApplier node) : Component
{
    private static readonly TimeSpan LongestListening = TimeSpan.FromSeconds(3);

    private Elections? _prepared;
    private TimeSpan? _deadline;

    public override string Name => "the BIER overlay";

    public override bool IsUrgent => true;

    public override TimeSpan? Deadline => _deadline;

    public override void Prepare(ConfigChange change)
    {
        RunningConfig next = change.Next;
        _prepared = null;
        if (next.Fib.Bier.Subdomains.Length == 0)
            return;

        IEgress egress = Egress.For(next.Fib.ControlThread, node.ControlDrops, node.TargetsOf(next), next.Fib);
        next.MulticastFlowOverlay = new MulticastFlowOverlay(next.Fib, node.ControlDrops, egress);
        change.Transaction.OnPublish(next.MulticastFlowOverlay.Resume);
        _prepared = node.Oam.NewElections(next.Fib, node.TargetsOf(next));
        change.Transaction.OnPublish(_prepared.Prepare);
        change.Transaction.OnUndo(() => _prepared = null);
    }

    public override void Commit(ConfigChange change)
    {
        // A new link's time to listen counts only once the workers read it.
        if (_prepared is { IsListening: true })
        {
            Array.ForEach(node.WorkerPool.Running, worker => worker.Do(() => { }));
            node.WorkerPool.AwaitTurns();
        }

        node.Oam.MoveTo(_prepared);

        // A lone edge must forward from the moment that the node says it has started.
        if (change.Old is null && _prepared is { } elections)
            SpinWait.SpinUntil(() => !elections.IsListening, LongestListening);
    }

    public override void Poll(ControlEvents events) => _deadline = node.Current.MulticastFlowOverlay?.Run(Clock.Now);

    public override void Dispose() { }
}
