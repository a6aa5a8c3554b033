using System.Text.RegularExpressions;
using Plait.Config.Planning;
using Plait.Engine.Tables;
using Plait.Tests.Engine;

namespace Plait.Tests.Config.Planning;

/// <summary>One packet that a plan promises to carry, and the interfaces that are to get it.</summary>
internal sealed record Flow(
    string Owner,
    int From,
    string Interface,
    byte[] Packet,
    (int Router, string Interface)[] To
);

/// <summary>An engine for each planned file, joined by links that can fail.</summary>
internal sealed partial class PlannedNetwork
{
    // Far more than any packet needs, and less than a loop makes before its TTL ends it.
    private const int MostDatagrams = 40;

    private readonly Topology _topology;
    private readonly Rig[] _rigs;
    private readonly HashSet<(int Near, int Far)> _cut = [];
    private TimeSpan _now = TimeSpan.FromDays(400);

    /// <summary>In place of joins, each BIER edge sends one group to all.</summary>
    public PlannedNetwork(Topology topology, IEnumerable<string> files)
    {
        _topology = topology;
        string edges = string.Join(", ", topology.Routers.Select(router => router.BfrId).OfType<int>());
        string group = $"groups: {{group: 233.252.0.9, bfr-ids: [{edges}]}}";
        _rigs = [.. files.Select(file => Rig.Of(Ingress().Replace(file, group), hasKernel: false))];
    }

    public PlannedNetwork(Plan plan)
        : this(plan.Topology, plan.Files()) { }

    /// <summary>What the last packet put on the links.</summary>
    public List<string> Wire { get; } = [];

    public static IEnumerable<Failure> FailuresOf(Topology topology) =>
        [
            .. Enumerable.Range(0, topology.Links.Count).Select(Failure.OfLink),
            .. Enumerable.Range(0, topology.Routers.Count).Select(Failure.OfRouter),
            .. Enumerable.Range(0, topology.Risks.Count).Select(Failure.OfRisk),
        ];

    /// <summary>A packet of the largest size between each two sites, from each BIER edge, and for each service.</summary>
    public List<Flow> Flows() => [.. VpnFlows(), .. LanFlows(), .. BierFlows(), .. _topology.Services.Select(FlowOf)];

    /// <summary>Cuts these links and no others. Where there are probes, both ends know.</summary>
    public void Fail(params Failure[] failures)
    {
        _cut.Clear();
        foreach ((int index, Link link) in _topology.Links.Index())
        {
            bool isCut = failures.Any(failure => Hits(failure, index, link));
            Set(link.First.Router, link.Second.Router, isCut, link.Tunnel.HasProbes);
            Set(link.Second.Router, link.First.Router, isCut, link.Tunnel.HasProbes);
        }
    }

    /// <summary>Returns every interface that gets anything, once for each packet.</summary>
    public List<(int Router, string Interface)> Send(Flow flow)
    {
        Wire.Clear();
        _now += TimeSpan.FromMilliseconds(100);
        List<(int Router, string Interface)> reached = [];
        Queue<int> busy = new([flow.From]);
        At(flow.From).FromHost(flow.Packet, ingress: flow.Interface);
        while (busy.TryDequeue(out int router))
        {
            Rig rig = _rigs[router];
            rig.Pacer.Wait(TimeSpan.FromMilliseconds(100));

            // Ordering holds a packet that follows a lost one.
            rig.Forwarder.Now = _now += TimeSpan.FromMilliseconds(50);
            rig.Forwarder.Expire();
            rig.Flush();
            foreach (DeliveredPacket packet in rig.Delivered)
            {
                Assert.Equal(flow.Packet.Length, packet.Bytes.Length);
                reached.Add((router, packet.Interface));
            }

            // The rest are measurements.
            SentDatagram[] sent =
            [
                .. rig.Sent.Where(datagram => datagram.Bytes.AsSpan().EndsWith(flow.Packet.AsSpan(^16))),
            ];
            rig.Delivered.Clear();
            rig.Sent.Clear();
            foreach (SentDatagram datagram in sent)
                Carry(router, datagram, busy);
        }

        return [.. reached.Order()];
    }

    [GeneratedRegex(@"ingress: \[.*\]")]
    private static partial Regex Ingress();

    private static bool Hits(Failure failure, int index, Link link) =>
        failure.Kind switch
        {
            FailureKind.Link => failure.Id == index,
            FailureKind.Router => failure.Id == link.First.Router || failure.Id == link.Second.Router,
            _ => link.Risks.Contains(failure.Id),
        };

    private static string HostIn(Site site) => $"{site.Addresses[0].Address}0";

    private Rig At(int router)
    {
        _rigs[router].Forwarder.Now = _now;
        return _rigs[router];
    }

    private void Carry(int router, SentDatagram datagram, Queue<int> busy)
    {
        string[] name = datagram.Tunnel.Split('/');
        int far = _topology.FindRouter(name[0])!.Value;
        int outer = datagram.Bytes.Length + _rigs[router].Tunnel(datagram.Tunnel).Settings.Overhead;
        Assert.InRange(outer, 0, _rigs[router].Tunnel(datagram.Tunnel).Settings.Mtu ?? 1500);
        Wire.Add($"{router} {datagram.Tunnel} {Convert.ToHexString(datagram.Bytes)}");
        Assert.True(Wire.Count <= MostDatagrams, "The packet loops.");
        if (_cut.Contains((router, far)))
            return;

        At(far).From(string.Join('/', [_topology.Routers[router].Name, .. name[1..]]), datagram.Bytes, datagram.Tos);
        busy.Enqueue(far);
    }

    private void Set(int near, int far, bool isCut, bool hasProbes)
    {
        if (isCut)
            _cut.Add((near, far));
        foreach (Tunnel tunnel in _rigs[near].Fib.Tunnels)
        {
            if (tunnel.Settings.Name.Split('/')[0] == _topology.Routers[far].Name)
                tunnel.PathFault = isCut && hasProbes ? "cut" : null;
        }
    }

    private byte[] Largest(int router, string link, string source, string destination, int port)
    {
        int mtu = _rigs[router].Interface(link).Settings.Mtu ?? 1400;
        return new Ip(source, destination).Udp(1000 + router, port, Packets.Filler(mtu - 28));
    }

    private IEnumerable<Flow> VpnFlows() =>
        from vpn in _topology.Vpns
        from near in vpn.Sites
        from far in vpn.Sites
        where near != far
        let packet = Largest(near.Router, vpn.Name, HostIn(near), HostIn(far), port: 9)
        select new Flow(vpn.Name, near.Router, vpn.Name, packet, [(far.Router, vpn.Name)]);

    private IEnumerable<Flow> LanFlows() =>
        from lan in _topology.Lans
        from near in lan.Sites
        from far in lan.Sites
        where near != far
        let tap = $"{lan.Name}-{_topology.Routers[far].Name}"
        let frame = Packets.Frame(0x800, Largest(near, tap, "198.19.200.1", "198.19.200.2", port: 9))
        select new Flow(lan.Name, near, tap, frame, [(far, $"{lan.Name}-{_topology.Routers[near].Name}")]);

    // Several ports, so that equal-cost neighbors all get some.
    private IEnumerable<Flow> BierFlows()
    {
        int[] edges =
        [
            .. Enumerable.Range(0, _rigs.Length).Where(router => _topology.Routers[router].BfrId is not null),
        ];
        return from edge in edges
            from port in Enumerable.Range(1, 3)
            let packet = Largest(edge, _topology.Interface, "198.19.200.1", "233.252.0.9", port)
            let others = edges.Where(other => other != edge).Select(other => (other, _topology.Interface))
            select new Flow("BIER", edge, _topology.Interface, packet, [.. others]);
    }

    private Flow FlowOf(Service service)
    {
        Site SiteAt(int router) => service.Vpn.Sites.Single(site => site.Router == router);

        bool isGroup = service.Match["destination"] is string[] and ["233.252.0.1/32"];
        string destination = isGroup ? "233.252.0.1" : HostIn(SiteAt(service.To[0]));
        int port = int.Parse((string)service.Match["destination-port"]!, null);
        byte[] packet = Largest(service.From, service.Vpn.Name, HostIn(SiteAt(service.From)), destination, port);
        return new Flow(
            service.Name,
            service.From,
            service.Vpn.Name,
            packet,
            [.. service.To.Order().Select(to => (to, service.Vpn.Name))]
        );
    }
}
