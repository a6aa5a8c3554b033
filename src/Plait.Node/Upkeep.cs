using Microsoft.Extensions.Logging;
using Plait.Node.Devices;

namespace Plait.Node;

/// <summary>What the control thread does between reloads.</summary>
internal sealed class Upkeep(Installation node, ILogger log)
{
    /// <summary>Whether anything waits on time. An idle node has no timer.</summary>
    public bool NeedsTicks => Current.Members.WatchesAny || Current.Tunnels.PathMtus.AnyLearned
        || DeviceKeeper.NeedsTicks(Current);

    private Generation Current => node.Current;

    /// <summary>A link, an address or a route of the node's own namespace has changed. Devices come first, since their routes bear on the tunnels.</summary>
    public void OnKernelChange(Predicate<int> touched)
    {
        TendInterfaces(touched);
        Current.Tunnels.Refresh();
        node.CloseUnusedPorts();
    }

    public void OnFaults()
    {
        Current.Tunnels.TakeEvents();
        Array.ForEach(Current.Interfaces, attached => attached.ReportFaults(log));
    }

    public void OnTick()
    {
        Current.Tunnels.PathMtus.Age();
        Current.Members.Report();
        TendInterfaces();
    }

    public void TendInterfaces(Predicate<int>? touched = null) => node.Devices.Tend(Current, touched ?? (_ => false));

    /// <summary>Returns when to be called again at the latest.</summary>
    public TimeSpan? RunProtocols() => new[] { node.Bgp?.Run(), node.Dtls?.Run(), Current.Overlay?.Run(Clock.Now) }.Min();
}
