using Plait.Model.Settings;

namespace Plait.Config.Planning;

/// <summary>
/// Writes a router's <c>detnet</c>. Every router on a path is a relay, since one that only switched a label would
/// neither put the service first in its queue nor pass the replies to measurements.
/// </summary>
internal sealed class DetNetPart(Topology topology, IEnumerable<PlannedService> services, TunnelPart tunnels)
{
    private readonly ILookup<int, PlannedService> _byRouter = services
        .SelectMany(RoutersOf, (service, router) => (service, router))
        .ToLookup(pair => pair.router, pair => pair.service);

    public Draft? Of(int router)
    {
        var detnet = new Draft { IsBlock = true };
        foreach (PlannedService planned in _byRouter[router])
            detnet.Add(
                planned.Service.Name,
                router == planned.Service.From ? Sender(planned) : Receiver(planned, router)
            );
        return detnet.OrNull();
    }

    private static IEnumerable<int> RoutersOf(PlannedService planned) =>
        planned.Members.Select(member => member.Hop.Far).Append(planned.Service.From).Distinct();

    private Draft Sender(PlannedService planned)
    {
        Service service = planned.Service;
        var sender = new Draft(service.Place) { IsBlock = true };
        sender.Add("from", new Draft { { "interface", service.Vpn.Name }, { "match", service.Match } });
        sender.Add(Draft.OneOrList("to", MembersFrom(planned, service.From)));
        sender.Add("rate", service.Rate is { } rate ? Units.Rate(rate) : null);
        sender.Add("burst", service.Burst);
        sender.Add("max-latency", service.MaxLatency is { } limit ? Units.Time(limit) : null);
        return sender;
    }

    private Draft Receiver(PlannedService planned, int router)
    {
        Service service = planned.Service;
        List<Draft> from =
        [
            .. planned
                .Members.Where(member => member.Hop.Far == router)
                .Select(member => new Draft
                {
                    { "label", PlannedLabels.Of(service) },
                    { "tunnel", tunnels.MplsName(member.Hop.Back) },
                }),
        ];
        List<Draft> to = MembersFrom(planned, router);
        bool isLast = to.Count == 0;
        if (service.To.Contains(router))
            to.Add(new Draft { { "interface", service.Vpn.Name } });

        var receiver = new Draft(service.Place) { IsBlock = from.Count + to.Count > 2 };
        receiver.Add(Draft.OneOrList("from", from));
        receiver.Add(Draft.OneOrList("to", to));
        if (from.Count == 1)
            return receiver;

        TimeSpan spread = SpreadAt(planned, router);
        if (HistoryFor(service, spread) is > ServiceSettings.DefaultHistory and var history)
            receiver.Add("eliminate", new Draft { { "history", Math.Min(history, ServiceSettings.MaxHistory) } });

        // A packet that waited here would be late at the receivers further on.
        if (isLast)
            receiver.Add("order", new Draft { { "max-delay", Units.Time(spread) } });
        return receiver;
    }

    private static long HistoryFor(Service service, TimeSpan spread)
    {
        double bytes = (service.Rate ?? 0) / 8.0 * spread.TotalSeconds + service.BurstBytes;

        // Twice the packets that one path can be ahead by, since they may be smaller than their mean.
        return (long)(2 * bytes / service.PacketSize);
    }

    /// <summary>
    /// How far one copy may come behind another. The queues are left out, so that other services do not change it.
    /// </summary>
    private TimeSpan SpreadAt(PlannedService planned, int router)
    {
        Hop[][] ways =
        [
            .. planned
                .Paths.Select(path => path[..(Array.FindIndex(path, hop => hop.Far == router) + 1)])
                .Where(way => way.Length > 0),
        ];
        TimeSpan Delay(Hop[] way) => new(way.Sum(hop => topology.Links[hop.Link].Delay.Ticks));
        return ways.Max(way => Delay(way) + HopLoad.Allowance * way.Length) - ways.Min(Delay);
    }

    private List<Draft> MembersFrom(PlannedService planned, int router) =>
        [
            .. planned
                .Members.Where(member => member.Hop.Near == router)
                .Select(member => new Draft
                {
                    { "tunnel", tunnels.MplsName(member.Hop) },
                    { "labels", [PlannedLabels.Of(planned.Service)] },
                    { "source-port", member.SourcePort },
                }),
        ];
}
