using Microsoft.Extensions.Logging;
using Plait.Node.Core;
using Plait.Node.Datapath;

namespace Plait.Node.Components;

/// <summary>Has the <see cref="MemberWatch"/> look at the DetNet services once a second.</summary>
internal sealed class DetNetComponent(ConfigApplier node, ILogger log) : Component
{
    private readonly Ticker _ticker = new();

    public override string Name => "the watch on DetNet members";

    public override TimeSpan? Deadline => node.Current.Members.WatchesAny ? _ticker.Next : null;

    public override void Prepare(ConfigChange change) => change.Next.Members = new MemberWatch(change.Next.Fib, log);

    public override void Poll(ControlEvents events)
    {
        if (_ticker.Take())
            node.Current.Members.Report();
    }

    public override void Dispose() { }
}
