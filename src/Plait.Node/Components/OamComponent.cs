using Plait.Node.Datapath;

namespace Plait.Node.Components;

/// <summary>Moves the <see cref="OamThread"/> to each configuration. That thread keeps its own deadlines.</summary>
internal sealed class OamComponent(ConfigApplier node) : Component
{
    public override string Name => "OAM";

    public override void Prepare(ConfigChange change) =>
        change.Transaction.OnPublish(() => node.Oam.MoveTo(change.Next.Fib, node.TargetsOf(change.Next)));

    public override void Commit(ConfigChange change) => node.Oam.ReadLeftovers();

    public override void Dispose() => node.Oam.Dispose();
}
