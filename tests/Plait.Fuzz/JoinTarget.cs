using System.Net;
using Plait.Engine.Protocols.Election;
using Plait.Engine.Protocols.Joins;
using Plait.Engine.Tables.Bier;
using Plait.Tests.Engine;

namespace Plait.Fuzz;

/// <summary>
/// IGMP, MLD and the messages between edges, from hosts and over BIER. The kind's two low bits choose the protocol, the
/// next two the way, and the rest the time that passes.
/// </summary>
internal sealed class JoinTarget : ITarget
{
    private const int Igmp = 0,
        Mld = 1,
        BetweenEdges = 2;
    private const int FromTun = 0,
        FromLink = 1,
        FromRouter = 2,
        UnderLabel = 3;

    private const string HelloTail = "0123456789abcdef c6130105 fe800000000000000000000000000005 00000000";

    private readonly Rig _rig = new(
        """
        bier:
          bfr-id: 1
          bitstring-length: 64
          label: 2000
          interface: red
          ingress: [2]
          neighbors: {tunnel: a, label: 2000, bfr-ids: [2-4]}
          labels: {label: 700, bfir-id: 2, deliver: lan}
          groups:
            - {interface: lan, group: 233.252.0.1, labels: 700}
            - {interface: lan, group: "ff3e::1", source: "2001:db8::1", labels: 700}
        """,
        interfaces: ", lan: {type: ethernet, addresses: [198.19.1.20/24, 'fe80::20/64']}"
    );
    private readonly MulticastFlowOverlay _overlay;
    private readonly Elections _elections;
    private TimeSpan _now;

    public JoinTarget()
    {
        _overlay = _rig.NewOverlay();
        _elections = new Elections(_rig.Fib, _rig.Counters, _rig, (_, _) => { }, new Random(1));
    }

    public IEnumerable<byte[]> Seeds =>
        from way in (int[])[FromTun, FromLink, FromRouter, UnderLabel]
        from seed in ((int Protocol, string Message)[])
            [
                (Igmp, "16000000 e9fc0001"),
                (Igmp, "17000000 e9fc0001"),
                (Igmp, "22000000 00000002 01000002 e9fc0001 c6130101 c6130102 04000000 e9fc0002"),
                (Igmp, "11640000 00000000 027d0000"),
                (Igmp, "110a0000 e9fc0001 027d0001 c6130101"),
                (Mld, "83000000 00000000 ff3e0000000000000000000000000001"),
                (Mld, "8f000000 00000001 05000001 ff3e0000000000000000000000000001 20010db8000000000000000000000001"),
                (Mld, "82000000 27100000 00000000000000000000000000000000 027d0000"),
                (BetweenEdges, $"01000001 0040 0002 ffffffff {HelloTail} fedcba9876543210"),
                (BetweenEdges, $"02000000 0000 0000 ffffffff {HelloTail}"),
                (BetweenEdges, $"04000000 0000 0000 ffffffff {HelloTail}"),
            ]
        select Script.Step((way << 2) | seed.Protocol, Hex(seed.Message));

    public void Run(byte[] input)
    {
        foreach ((int kind, byte[] message) in Script.Steps(input).Take(32))
        {
            Give(protocol: Math.Min(kind & 3, BetweenEdges), way: (kind >> 2) & 3, message);
            Pass(TimeSpan.FromSeconds(Math.Pow(kind >> 4, 2) / 8));
            _rig.FromHost(new Ip("198.19.1.1", "233.252.0.1").Udp());
        }

        // The state is soft, though a querier's timers can be days long.
        Pass(TimeSpan.FromDays(3));
        for (int i = 0; i < 5; i++)
            Pass(ForwarderElection.HoldTime / 4);
        Edge edge = _rig.Fib.Bier.Subdomains[0].Edge;
        Assert.All(edge.Links, link => Assert.Empty(_overlay.LocalJoins(link)));
        Assert.All(edge.Links, link => Assert.False(link.Role.IsStandby));
        Assert.Empty(edge.OwnFlows!.Trees);
        Assert.All(edge.Flows.SelectMany(flows => flows.Trees), flow => Assert.Empty(flow.Value.BfrIds));
        _rig.Sent.Clear();
        _rig.Delivered.Clear();
    }

    private static byte[] PacketOf(bool v6, byte[] message)
    {
        Ip ip = (v6 ? new Ip("fe80::1", "ff02::16") : new Ip("198.19.1.9", "224.0.0.22")) with { Ttl = 1 };
        byte[] pseudoHeader =
        [
            .. IPAddress.Parse(ip.Source).GetAddressBytes(),
            .. IPAddress.Parse(ip.Destination).GetAddressBytes(),
            0,
            58,
            .. Be16(message.Length),
        ];
        Script.Seal(message, 2, v6 ? pseudoHeader : []);
        return ip.Packet(v6 ? 58 : 2, message);
    }

    private void Give(int protocol, int way, byte[] message)
    {
        byte[] packet = protocol == BetweenEdges ? [.. "BIER"u8, .. message] : PacketOf(protocol == Mld, message);
        (int etherType, int proto) = protocol switch
        {
            Igmp => (0x0800, 4),
            Mld => (0x86dd, 6),
            _ => (0x88b5, 3),
        };
        byte[] frame = Frame(etherType, packet, to: "434945520000");
        byte[] payload = protocol == BetweenEdges ? frame : packet;
        if (way == FromTun)
            _rig.FromHost(packet);
        else if (way == FromLink)
            _rig.FromHost(frame, ingress: "lan");
        else if (way == FromRouter)
            FromRouter2(proto, payload);
        else
            FromRouter2(proto: 2, [.. Label(700, ttl: 1), .. payload]);
    }

    private void FromRouter2(int proto, byte[] payload) =>
        _rig.From("a", [.. Hex($"007d0140 50100000 000{proto}0002 00000000 00000001"), .. payload]);

    private void Pass(TimeSpan time)
    {
        _now += time;
        _rig.Forwarder.Now = _now;
        _elections.Run(_now);
        _overlay.Run(_now);
    }
}
