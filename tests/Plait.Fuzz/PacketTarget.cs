using System.Runtime.InteropServices;
using Plait.Tests.Engine;
using Plait.Tests.Engine.Oam;
using Plait.Wire;

namespace Plait.Fuzz;

/// <summary>Datagrams, packets, frames and ICMP errors, into an engine that has every kind of table.</summary>
internal sealed class PacketTarget : ITarget
{
    private const int Tun = 0,
        Tap = 1,
        Icmp = 2,
        Mpls = 3,
        Plain = 4,
        Bier = 5,
        Kinds = 6;

    private const string Fib = """
          small: {local: 198.18.0.1, remote: 198.18.0.9, mtu: 256, probe: true}
          bits: {local: 198.18.0.1, remote: 198.18.0.6, payload: bier}
        routes:
          - {interface: red, prefix: 0.0.0.0/0, replicate: [{tunnel: small, labels: [200], entropy-label: true}, {tunnel: plain}]}
          - {interface: red, prefix: "::/0", via: {tunnel: c}}
        labels:
          - {label: 100, deliver: red, from: [a, link], replicate: {interface: link, next-hop: 198.19.1.1}}
          - {label: 101, via: [{tunnel: small, labels: [16, 17]}, {tunnel: plain}], from: [a, link]}
          - {label: 102, pop: true}
        pseudowires: {interface: link, label: 500, via: {tunnel: small, labels: 500}}
        detnet:
          out: {from: {interface: red, match: {destination-port: 7000}}, to: [{tunnel: a, labels: 300}, {tunnel: b, labels: 300}]}
          in: {from: [{label: 1001}, {label: 1002}], order: {max-delay: 5ms}, to: [{interface: red}, {tunnel: b, labels: 301}]}
          relay: {from: {label: 1004}, to: {tunnel: b, labels: 302}}
          aggregate: {from: [{label: 1003}], sequence-bits: 16, eliminate: true, to: {lookup: true}}
        bier:
          bfr-id: 1
          bitstring-length: 64
          bift-id: 1000
          label: 2000
          interface: red
          groups: {group: 233.252.0.1, bfr-ids: [2-70]}
          labels: {label: 77, bfir-id: 4, deliver: blue}
          neighbors: [{tunnel: bits, bfr-ids: [2-4]}, {tunnel: b, label: 2000, bfr-ids: [3-70]}]
        """;

    // One takes an input as one batch. The other takes it packet by packet, so that no packet's copies hide another's
    // loss.
    private readonly OamRig _batched = NewNode(),
        _counted = NewNode();

    public IEnumerable<byte[]> Seeds
    {
        get
        {
            (Ip loose, byte[] none) = (
                Ip.V4 with
                {
                    Fragment = 0,
                    Options = [7, 3, 4, 1],
                },
                new byte[VirtioNetHeader.Size]
            );
            byte[][] packets =
            [
                Ip.V4.Udp(destinationPort: 7000),
                (Ip.V6 with { Options = new byte[6] }).Tcp(0, Filler(40)),
                loose.Udp(data: Filler(300)),
                Ip.V4.Syn(1460),
                loose.Error(11, 0, Ip.V4.Reversed.Udp()),
                new Ip("198.19.1.1", "233.252.0.1").Udp(),
                new Ip("198.18.0.2", "127.0.0.1").Udp(
                    5000,
                    3503,
                    [
                        .. Hex("00010001 01020000 00000001 00000001"),
                        .. new byte[16],
                        .. Hex("0001000c 00010005 c6120001 20000000 00140010 05dc0100 c6120001 c6120001 00000000"),
                    ]
                ),
            ];
            byte[][] stacks =
            [
                Label(100),
                Label(101, 1),
                [.. Label(102, bottom: false), .. Label(101)],
                Hex("003e9140 00000001"),
                Hex("007d0140 50112345 00040004 00000000 00000007"),
            ];
            return
            [
                .. packets.Select(packet =>
                    (byte[])
                        [
                            .. Script.Step(Tun, [.. none, .. packet]),
                            .. Script.Step(Plain, packet),
                            .. Script.Step(Tap, [.. none, .. Frame(0x0800, packet, vlan: 5)]),
                        ]
                ),
                .. stacks.SelectMany(stack => packets.Select(packet => Script.Step(Mpls, [.. stack, .. packet]))),
                .. Tunnelled
                    .Samples[..^1]
                    .Select(outer =>
                        Script.Step(outer[22] == 0x1f ? Bier : Mpls, outer[(outer[0] == 0x45 ? 28 : 48)..])
                    ),
                Script.Step(Tun, [.. Hex("0101 3400 2000 1400 1000"), .. Ip.V4.Tcp(0, Filler(100), partial: true)]),
                Script.Step(Tap, [.. none, .. Frame(0x8847, [.. Label(100), .. packets[1]])]),
                Script.Step(
                    Tap,
                    [.. none, .. Frame(0x0806, Hex("0001 0800 0604 0002 020000000009 c6130101 020000000001 00000000"))]
                ),
                Script.Step(
                    Icmp,
                    loose.Error(3, 4, new Ip("198.18.0.1", "198.18.0.5").Udp(50000, 6080, packets[0]), mtu: 600)[24..]
                ),
                Script.Step(Mpls, [.. Label(13), .. Hex("1000000a 00000034 80000000"), .. Filler(44)]),
                Script.Step(Mpls, [.. Label(1001), .. Measurement.Channel(), .. Measurement.Query()]),
                [
                    .. Script.Step(Mpls, [.. Label(1004), .. Measurement.Channel(), .. Measurement.Query()]),
                    .. Script.Step(Mpls, [.. Measurement.Gal(), .. Measurement.Reply()]),
                ],
                Script.Step(Mpls, [.. Hex("003eb140 00000001 003e9140 00000002"), .. packets[0]]),
                [
                    .. Enumerable
                        .Range(0, 3)
                        .SelectMany(i =>
                            Script.Step(Mpls, [.. Label(100), .. (Ip.V4 with { Id = i }).Tcp(i * 10, Filler(10))])
                        ),
                ],
            ];
        }
    }

    public void Run(byte[] input)
    {
        foreach ((int kind, byte[] bytes) in Script.Steps(input))
        {
            // The kind's upper part says where an IPv4 header lies.
            if (bytes.AsSpan(Math.Min(kind / Kinds * 2, bytes.Length)) is [> 0x44 and < 0x50, ..] header)
                Script.Seal(header[..Math.Min(header[0] % 16 * 4, header.Length)], 10, []);
            Give(_batched.Rig, kind, bytes);
            Account(kind, bytes);
        }

        Settle(_batched);
        Forget(_batched);
    }

    private static OamRig NewNode()
    {
        var node = new OamRig(new Rig(Fib, interfaces: ", link: {type: tap, mpls: true}"));
        Array.ForEach(node.Rig.Fib.Interfaces, tenant => tenant.Offloads = Offloads.All);
        node.Rig.Tunnel("plain").SourcePorts = [50000];
        return node;
    }

    /// <summary>Returns whether the step was a packet to forward.</summary>
    private static bool Give(Rig rig, int kind, byte[] bytes)
    {
        if (kind % Kinds == Icmp)
        {
            rig.Forwarder.FromIcmp(bytes, v6: kind > 127);
            return false;
        }

        if (kind % Kinds > Icmp)
        {
            rig.Queue(
                (kind % Kinds) switch
                {
                    Mpls => "a",
                    Plain => "plain",
                    _ => "bits",
                },
                bytes,
                tos: kind >> 6
            );
            return true;
        }

        if (bytes.Length < VirtioNetHeader.Size)
            return false;

        Pinned packet = rig.Pin(bytes[VirtioNetHeader.Size..]);
        rig.Forwarder.FromInterface(
            rig.Interface(kind % Kinds == Tun ? "red" : "link"),
            packet,
            MemoryMarshal.Read<VirtioNetHeader>(bytes)
        );
        return true;
    }

    /// <summary>Lets the time of all that is held run out.</summary>
    private static void Settle(OamRig node)
    {
        Rig rig = node.Rig;
        rig.Forwarder.Now += TimeSpan.FromSeconds(3);
        rig.Forwarder.Expire();
        node.Engine.Read(rig.Flush().Forwarder.Now);
        Assert.Null(rig.Forwarder.Deadline);
    }

    private static void Forget(OamRig node)
    {
        node.Rig.Sent.Clear();
        node.Rig.Delivered.Clear();
        node.Replies.Clear();
    }

    /// <summary>
    /// A packet for the node itself, such as a probe or a join, ends with another thread being woken.
    /// </summary>
    private static long Outcomes(Rig rig) =>
        rig.Sent.Count + rig.Delivered.Count + rig.Drops.Values.Sum() + rig.Wakings + rig.Notifications;

    /// <summary>The packet must be sent, delivered or counted as a drop, at once or after it was held.</summary>
    private void Account(int kind, byte[] bytes)
    {
        long before = Outcomes(_counted.Rig);
        bool isOwed = Give(_counted.Rig, kind, bytes);
        Settle(_counted);
        Assert.True(
            !isOwed || Outcomes(_counted.Rig) > before,
            $"A packet of kind {kind % Kinds} vanished: {Convert.ToHexString(bytes)}"
        );
        Forget(_counted);
    }
}
