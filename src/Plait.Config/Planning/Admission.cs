using Plait.Config.Errors;
using Plait.Config.Planning.Paths;
using Plait.Model;

namespace Plait.Config.Planning;

/// <summary>An admitted service. <c>Paths</c> has each receiver's in turn, the fastest first.</summary>
internal sealed record PlannedService(Service Service, Hop[][] Paths)
{
    /// <summary>Each hop of its paths, once, with the source port of the member on it.</summary>
    public List<(Hop Hop, int SourcePort)> Members { get; } = [];
}

/// <summary>
/// Gives the services their paths, one by one in the file's order. A service gets only what those before it have left,
/// and may not take one of them past its <c>max-latency</c>.
/// </summary>
internal sealed class Admission
{
    /// <summary>How often a service is led round a link on which it would break a <c>max-latency</c>.</summary>
    private const int MaxDetours = 8;

    private const int MaxNamed = 4;

    private readonly Topology _topology;
    private readonly HopLoad[] _loads;
    private readonly PathFinder _byDelay;
    private readonly Lazy<PathFinder> _byDelayAndHops;

    public Admission(Topology topology, Coverage coverage, Diagnostics diagnostics)
    {
        _topology = topology;
        _loads = [.. topology.Links.SelectMany(link => new[] { new HopLoad(link), new HopLoad(link) })];
        _byDelay = NewFinder(perHop: TimeSpan.Zero);
        _byDelayAndHops = new Lazy<PathFinder>(() => NewFinder(HopLoad.Allowance));
        foreach (Service service in topology.Services)
        {
            if (Route(service, out string fault) is { } planned)
            {
                Admit(planned, diagnostics);
                NoteGaps(planned, coverage);
            }
            else
            {
                Refused.Add((service, fault));
                diagnostics.Error(service.Place, $"the service {UserText.Quote(service.Name)} is refused: {fault}");
            }
        }
    }

    public List<PlannedService> Admitted { get; } = [];

    public List<(Service Service, string Reason)> Refused { get; } = [];

    public HopLoad LoadOf(Hop hop) => _loads[hop.Id];

    /// <summary>That of its slowest path, to its farthest receiver.</summary>
    public TimeSpan LatencyOf(PlannedService service) => service.Paths.Max(LatencyOf);

    public TimeSpan LatencyOf(Hop[] path) => new(path.Sum(hop => _loads[hop.Id].Latency().Ticks));

    private static string Some(IEnumerable<string> names)
    {
        string[] all = [.. names];
        return string.Join(", ", all.Take(MaxNamed))
            + (all.Length > MaxNamed ? $" and {all.Length - MaxNamed} more" : "");
    }

    private PathFinder NewFinder(TimeSpan perHop)
    {
        IEnumerable<GraphLink> links = _topology.Links.Select(link => new GraphLink(
            link.First.Router,
            link.Second.Router,
            (link.Delay + perHop).Ticks,
            link.Risks
        ));
        return new PathFinder(new Graph(_topology.Routers.Count, links));
    }

    private PlannedService? Route(Service service, out string fault)
    {
        if (Route(service, _byDelay, out fault) is { } planned)
            return planned;

        // The paths of least delay may have so many hops that longer ones are faster.
        return service.MaxLatency is null ? null : Route(service, _byDelayAndHops.Value, out _);
    }

    private PlannedService? Route(Service service, PathFinder finder, out string fault)
    {
        HashSet<int> closed = [];
        string? firstFault = null;
        while (closed.Count <= MaxDetours)
        {
            if (FindPaths(service, finder, closed, out fault) is not { } paths)
            {
                fault = firstFault ?? fault;
                return null;
            }

            var planned = new PlannedService(service, paths);
            if (FindLateService(planned) is not { } late)
            {
                fault = "";
                return planned;
            }

            firstFault ??= late.Fault;
            if (late.Hop is not { } hop)
                break;
            closed.Add(hop.Id);
        }

        fault = firstFault!;
        return null;
    }

    private Hop[][]? FindPaths(Service service, PathFinder finder, HashSet<int> closed, out string fault)
    {
        bool HasRoom(int link, int from)
        {
            int hop = HopFrom(link, from).Id;
            return _loads[hop].HasRoomFor(service) && !closed.Contains(hop);
        }

        List<Hop[]> paths = [];
        foreach (int receiver in service.To)
        {
            PathResult result = finder.Find(service.From, receiver, service.Paths, HasRoom);
            if (result.Outcome != PathOutcome.Found)
            {
                fault = Explain(service, finder, receiver, result);
                return null;
            }

            paths.AddRange(result.Paths.Select(HopsOf));
        }

        fault = "";
        return [.. paths];
    }

    private string Explain(Service service, PathFinder finder, int receiver, PathResult result)
    {
        PathResult ifEmpty = finder.Find(service.From, receiver, service.Paths);
        if (ifEmpty.Outcome == PathOutcome.Found)
        {
            IEnumerable<Hop> hops = ifEmpty.Paths.SelectMany(HopsOf);
            Hop[] full = [.. hops.Where(hop => !_loads[hop.Id].HasRoomFor(service))];
            if (full.Length > 0)
                return ExplainFull(service, full.MaxBy(hop => result.Full.Contains(hop.Link)));
        }
        else
        {
            result = ifEmpty;
        }

        string ends = $"from {Name(service.From)} to {Name(receiver)}";
        if (result.Risks.Length == 0 && result.Outcome == PathOutcome.NoneExists)
            return $"no {service.Paths} paths that share no link exist {ends}, since every path crosses "
                + $"{(result.Cut.Length == 1 ? "the link" : "one of the links")} {Some(result.Cut.Select(LinkName))}; "
                + "add a link, or lower 'paths'";

        string risks = Some(result.Risks.Select(risk => UserText.Quote(_topology.Risks[risk])));
        return result.Outcome == PathOutcome.NoneExists
            ? $"no {service.Paths} paths that share no risk exist {ends}, because of {risks}; add a link, or lower 'paths'"
            : $"{service.Paths} paths that share no risk were not found {ends} within the search's limit, though they "
                + $"may exist; those that were tried shared {risks}";
    }

    private string ExplainFull(Service service, Hop hop)
    {
        HopLoad load = _loads[hop.Id];
        if (load.Capacity is not { } capacity || load.Members >= HopLoad.MaxMembers)
            return $"the link {HopName(hop)} has the limit of {HopLoad.MaxMembers} services";
        return $"it needs {Units.Rate(load.RateOf(service))} with its headers, and the link {HopName(hop)} has "
            + $"{Units.Rate(capacity - load.Reserved)} left of the {Units.Rate(capacity)} that services may take of its "
            + "rate; lower a 'rate', or add a link";
    }

    /// <summary>Whether the newcomer or another service would be too late, and a hop that the newcomer could avoid.</summary>
    private (string Fault, Hop? Hop)? FindLateService(PlannedService newcomer)
    {
        Dictionary<Hop, TimeSpan> raised = newcomer
            .Paths.SelectMany(path => path)
            .Distinct()
            .ToDictionary(hop => hop, hop => _loads[hop.Id].Latency(newcomer.Service));
        TimeSpan OfHop(Hop hop) => raised.TryGetValue(hop, out TimeSpan time) ? time : _loads[hop.Id].Latency();
        TimeSpan OfPath(Hop[] path) => new(path.Sum(hop => OfHop(hop).Ticks));
        TimeSpan Wait(Hop hop) => OfHop(hop) - _topology.Links[hop.Link].Delay - HopLoad.Allowance;

        foreach (
            PlannedService other in raised.Keys.SelectMany(hop => _loads[hop.Id].Limited).Prepend(newcomer).Distinct()
        )
        {
            if (other.Service.MaxLatency is not { } limit || other.Paths.All(path => OfPath(path) <= limit))
                continue;

            Hop[] slowest = other.Paths.MaxBy(OfPath)!;
            Hop worst = slowest.Where(raised.ContainsKey).MaxBy(Wait);
            string excess = $"{Units.Time(OfPath(slowest))}, above its max-latency of {Units.Time(limit)}";
            if (other != newcomer)
                return (
                    $"its burst on the link {HopName(worst)} would raise the latency of "
                        + $"{UserText.Quote(other.Service.Name)} to {excess}; lower a 'burst', or raise that limit",
                    worst
                );

            string routers = string.Join(", ", slowest.Select(hop => Name(hop.Far)).Prepend(Name(slowest[0].Near)));
            TimeSpan waits = new(slowest.Sum(hop => Wait(hop).Ticks));
            return (
                $"its latency by {routers} would be {excess}; "
                    + $"{Units.Time(HopLoad.Allowance * slowest.Length)} of that is for the hops, "
                    + $"{Units.Time(waits)} for bursts, and the rest is the links' delay",
                waits > TimeSpan.Zero ? worst : null
            );
        }

        return null;
    }

    private void Admit(PlannedService planned, Diagnostics diagnostics)
    {
        Service service = planned.Service;
        foreach (Hop hop in planned.Paths.SelectMany(path => path).Distinct())
        {
            HopLoad load = _loads[hop.Id];
            planned.Members.Add((hop, load.Add(service)));
            if (service.MaxLatency is not null && load.Capacity is not null)
                load.Limited.Add(planned);
        }

        Admitted.Add(planned);
        if (service.Rate is null && planned.Members.Exists(member => LoadOf(member.Hop).Capacity is not null))
            diagnostics.Warn(
                service.Place,
                "this service has no rate, so nothing is kept for it on the links, and nothing stops it from "
                    + "delaying other services; add, say, 'rate: 1Mbit'"
            );
    }

    private void NoteGaps(PlannedService planned, Coverage coverage)
    {
        foreach (Hop[][] paths in planned.Paths.Chunk(planned.Service.Paths))
        {
            foreach (Failure failure in paths.Select(FailuresOf).Aggregate(Enumerable.Intersect))
                coverage.Expose(failure).Services.Add(planned.Service.Name);
        }
    }

    private IEnumerable<Failure> FailuresOf(Hop[] path) =>
        [
            .. path.Select(hop => Failure.OfLink(hop.Link)),
            .. path.Skip(1).Select(hop => Failure.OfRouter(hop.Near)),
            .. path.SelectMany(hop => _topology.Links[hop.Link].Risks).Select(Failure.OfRisk),
        ];

    private Hop[] HopsOf(GraphPath path) => [.. path.Links.Zip(path.Routers, HopFrom)];

    private Hop HopFrom(int link, int router) =>
        _topology.HopOf(2 * link + (_topology.Links[link].First.Router == router ? 0 : 1));

    private string Name(int router) => UserText.Quote(_topology.Routers[router].Name);

    private string HopName(Hop hop) => $"from {Name(hop.Near)} to {Name(hop.Far)}";

    private string LinkName(int link) =>
        $"between {Name(_topology.Links[link].First.Router)} and {Name(_topology.Links[link].Second.Router)}";
}
