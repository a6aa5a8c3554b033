using Microsoft.Extensions.Logging;
using Plait.Linux.Netlink;
using Plait.Node.Components.Devices;
using Plait.Node.Components.Routing;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;

namespace Plait.Node.Components;

/// <summary>
/// What the control thread does between reloads. No exception leaves it, and none keeps another component from its
/// turn.
/// </summary>
internal sealed class Upkeep(ConfigApplier node, ILogger log)
{
    private readonly Component _devices = new("the care of interfaces", log);
    private readonly Component _tunnels = new("the care of tunnels", log);
    private readonly Component _members = new("the watch on DetNet members", log);
    private readonly Component _bgp = new("BGP", log);
    private readonly Component _dtls = new("DTLS", log);
    private readonly Component _overlay = new("the BIER overlay", log);
    private readonly Component _timer = new("the control thread's timer", log);

    // News that was taken and not followed. The next tick then looks at everything.
    private bool _devicesMissedNews,
        _tunnelsMissedNews;
    private bool _needsTicks;

    /// <summary>Whether anything waits on time. An idle node has no timer.</summary>
    public bool NeedsTicks =>
        !_timer.Try(this, static upkeep => upkeep._needsTicks = upkeep.WaitsOnTime()) || _needsTicks;

    private RunningConfig Current => node.Current;

    /// <summary>
    /// Follows the news of the node's own namespace. Devices come first, since their routes bear on the tunnels.
    /// </summary>
    public void OnKernelChange(KernelChanges changes)
    {
        if (!_tunnels.Try((Upkeep: this, Changes: changes), static call => call.Upkeep.Follow(call.Changes.TakeNews())))
            _devicesMissedNews = _tunnelsMissedNews = true;
    }

    public void OnFaults()
    {
        _tunnels.Try(Current, static current => current.Tunnels.TakeEvents());
        foreach (AttachedInterface attached in Current.Interfaces)
            _devices.Try((Interface: attached, Log: log), static call => call.Interface.ReportFaults(call.Log));
    }

    public void OnTick()
    {
        _tunnels.Try(this, static upkeep => upkeep.TendTunnels());
        _members.Try(Current, static current => current.Members.Report());
        TendInterfaces();
    }

    public void TendInterfaces(KernelNews? news = null) =>
        _devicesMissedNews = !_devices.Try((Upkeep: this, News: news), static call =>
            call.Upkeep.TendDevices(call.News)
        );

    /// <summary>Returns when to be called again at the latest.</summary>
    public TimeSpan? RunProtocols()
    {
        TimeSpan? bgp = _bgp.Run(node, static node => node.Bgp?.Run());
        TimeSpan? dtls = _dtls.Run(node, static node => node.Dtls?.Run());
        TimeSpan? overlay = _overlay.Run(Current, static current => current.MulticastFlowOverlay?.Run(Clock.Now));
        TimeSpan? routing = _devices.Run(node.Devices.Routing, Flush);
        return Earlier(Earlier(bgp, dtls), Earlier(overlay, routing));
    }

    private static TimeSpan? Flush(KernelRouting routing)
    {
        if (routing.HasWork)
            routing.Flush();
        return routing.HasWork ? Clock.Now : null;
    }

    private static TimeSpan? Earlier(TimeSpan? first, TimeSpan? second) =>
        first is null || second < first ? second : first;

    private bool WaitsOnTime() =>
        _devicesMissedNews
        || _tunnelsMissedNews
        || Current.Members.WatchesAny
        || Current.Tunnels.PathMtus.AnyLearned
        || Current.Tunnels.NeedsRetries
        || DeviceReconciler.NeedsTicks(Current);

    private void Follow(KernelNews news)
    {
        TendInterfaces(news);
        if (Current.Tunnels.Follow(news))
            node.CloseUnusedPorts();
    }

    private void TendDevices(KernelNews? news) =>
        node.Devices.Tend(Current, link => _devicesMissedNews || news?.Touches(link) == true);

    private void TendTunnels()
    {
        if (_tunnelsMissedNews)
        {
            Current.Tunnels.Follow(new KernelNews { IsIncomplete = true });
            node.CloseUnusedPorts();
            _tunnelsMissedNews = false;
        }

        if (Current.Tunnels.NeedsRetries)
        {
            Current.Tunnels.Retry();
            node.CloseUnusedPorts();
        }

        Current.Tunnels.PathMtus.Age();
    }
}
