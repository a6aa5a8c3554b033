using Microsoft.Extensions.Logging;
using Plait.Engine.Tables.DetNet;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Underlay;

namespace Plait.Node.Components;

/// <summary>
/// Has the <see cref="MemberWatch"/> look at the DetNet services once a second, and keeps the kernel's timestamps on
/// while measurements need them.
/// </summary>
internal sealed class DetNetComponent(ConfigApplier node, ILogger log) : Component
{
    private readonly Ticker _ticker = new();
    private bool _hasTimestamps;

    public override string Name => "the watch on DetNet members";

    public override TimeSpan? Deadline => node.Current.Members.WatchesAny || _hasTimestamps ? _ticker.Next : null;

    public override void Prepare(ConfigChange change) => change.Next.Members = new MemberWatch(change.Next.Fib, log);

    public override void Poll(ControlEvents events)
    {
        if (!_ticker.Take())
            return;

        node.Current.Members.Report();
        _hasTimestamps = node.Current.Fib.Services.All.Any(NeedsTimestamps);
        foreach (Listener listener in node.Current.Listeners.Values)
            listener.SetTimestamps(_hasTimestamps);
    }

    public override void Dispose() { }

    // A relay reads no clock. The receiving edge has no key, so it finds out from the first query.
    private static bool NeedsTimestamps(Service service) =>
        service.Schedule is not null || (service.Ends && service.Reception.Timeout is not null);
}
