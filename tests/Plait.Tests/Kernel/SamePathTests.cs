using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Tests.Engine;

namespace Plait.Tests.Kernel;

/// <summary>
/// Feeds the same packets to an engine alone, and to one with the programs ahead of it. Nothing may tell them apart.
/// </summary>
public class SamePathTests
{
    private const string File = """
        version: 1
        ttl-model: MODEL
        interfaces: {red: {}, blue: {install-routes: false}, green: {install-routes: false}}
        tunnels:
          a: {local: 198.18.0.1, remote: 198.18.0.2, deliver: red, probe: {ports: 8}}
          b: {local: 198.18.0.1, remote: 198.18.0.3, ttl: inherit, dscp: af21, mtu: 1400}
          c: {local: "2001:db8::1", remote: "2001:db8::4", ecn: false}
          d: {local: "2001:db8::1", remote: "2001:db8::5", checksum: zero, entropy: fixed}
          e: {local: 198.18.0.1, remote: 198.18.0.6, fragment: true, rate: 100Gbit}
          plain: {local: 198.18.0.1, remote: 198.18.0.5, payload: ip, deliver: blue}
          plain6: {local: "2001:db8::1", remote: "2001:db8::6", payload: ip, deliver: blue, ttl: inherit}
          bits: {local: 198.18.0.1, remote: 198.18.0.7, payload: bier}
        routes:
          - {interface: red, prefix: 198.19.0.0/16, via: [{tunnel: a, labels: [200, 300], entropy-label: true, weight: 3}, {tunnel: plain}, {tunnel: c, labels: 201, weight: 7}, {tunnel: b, labels: 202, backup: true}]}
          - {interface: red, prefix: 198.19.3.0/24, via: {tunnel: e, labels: 203}}
          - {interface: red, prefix: "2001:db8::/33", via: [{tunnel: c}, {tunnel: b, labels: [204, 0], tc: 5}, {tunnel: plain6}]}
          - {interface: red, prefix: 233.252.0.0/24, replicate: [{tunnel: a, labels: 205}, {tunnel: c, labels: [206, 207]}, {tunnel: plain}]}
          - {interface: blue, prefix: 0.0.0.0/0, via: {tunnel: d, labels: 208}}
        labels:
          - {label: 100, deliver: red}
          - {label: 101, via: [{tunnel: b, labels: [200, 2], entropy-label: true}, {tunnel: c}, {tunnel: plain, weight: 2}]}
          - {label: 102, pop: true, from: a}
          - {label: 103, via: {tunnel: d, labels: 210}}
          - {label: 104, replicate: [{tunnel: a}, {tunnel: plain6}, {tunnel: c, labels: [211, 212, 213], tc: 1}], deliver: red}
          - {label: 105, deliver: blue}
          - {label: 106, via: {tunnel: a, tc: 3}}
        detnet:
          first: {from: {interface: red, match: {protocol: udp, destination-port: 7000-7001}}, to: [{tunnel: a, labels: [500, 501], dscp: ef}, {tunnel: c, labels: 502, tc: 6}]}
          second: {sequence-bits: 16, from: {interface: red, match: {destination: "2001:db8:2::/48", dscp: 46}}, to: {tunnel: b, labels: 503}}
          edge: {from: [{label: 600, tunnel: a}, {label: 601}], eliminate: {history: 100}, to: {interface: red}}
          relay: {sequence-bits: 16, from: [{label: 602, tunnel: a}, {label: 603, tunnel: c}], to: [{tunnel: b, labels: 504}, {tunnel: d, labels: 505}]}
        bier:
          bfr-id: 9
          bitstring-length: 128
          label: 700
          bift-id: 800
          neighbors:
            - {tunnel: a, label: 710, bfr-ids: [1-8, 70]}
            - {tunnel: c, label: 720, bfr-ids: [5-8, 10-69]}
            - {tunnel: bits, bfr-ids: [60-120]}
        """;

    private static readonly string[] Senders = ["a", "a", "a", "b", "c", "c", "d", "e"];
    private static readonly int[] Labels =
    [
        0,
        1,
        2,
        3,
        7,
        13,
        100,
        100,
        101,
        101,
        101,
        102,
        103,
        103,
        104,
        104,
        105,
        106,
        106,
        999,
    ];
    private static readonly int[] Ttls = [0, 1, 2, 3, 64, 64, 64, 64, 64, 64, 64, 64, 64, 200, 200, 255, 255, 255];

    [Theory]
    [InlineData("uniform", 1)]
    [InlineData("pipe", 2)]
    public void Sound_and_damaged_packets_give_the_same_bytes_and_counts(string model, int seed)
    {
        var random = new Random(seed);
        Rig[] rigs = Rigs(File.Replace("MODEL", model));
        for (int step = 0; step < 8000; step++)
        {
            if (step % 200 == 0)
                ChangeTunnels(rigs, random);
            Feed(rigs, NextPacket(random));
            AssertSame(rigs, $"step {step}", withCounters: step % 50 == 0);
        }

        AssertSame(rigs, "the end", withCounters: true);
        Assert.InRange(rigs[1].Kernel!.Taken, 1500, 7000);
    }

    [Theory]
    [InlineData(600, 601, 28, 3)]
    [InlineData(602, 603, 16, 4)]
    [InlineData(600, 601, 28, 5)]
    public void Elimination_is_the_same_through_loss_lag_silence_and_restarts(int first, int second, int bits, int seed)
    {
        var random = new Random(seed);
        Rig[] rigs = Rigs(File.Replace("MODEL", "uniform"));
        var copies = new PriorityQueue<Action<Rig>, long>();
        long sequence = (1 << bits) - 300;
        int lag = 5;
        for (long step = 0, now = 0; step < 6000; step++, now++)
        {
            switch (random.Next(500))
            {
                case 0:
                    sequence = random.Next(2) == 0 ? 0 : random.Next();
                    break;
                case 1:
                    now += random.Next(4000);
                    break;
                case 2:
                    lag = random.Next(130);
                    break;
                case 3:
                    sequence += random.Next(60);
                    break;
            }

            byte[] packet =
            [
                .. Be32(sequence++ & ((1 << bits) - 1)),
                .. random.Next(30) == 0 ? Ip.V4.Tcp(0, []) : Ip.V6.Udp(),
            ];
            if (random.Next(10) > 0)
                copies.Enqueue(
                    rig => rig.From("a", [.. Label(first), .. packet]),
                    now + (random.Next(40) == 0 ? 3 : 0)
                );
            if (random.Next(10) > 0)
                copies.Enqueue(rig => rig.From("c", [.. Label(second), .. packet]), now + lag);
            Array.ForEach(rigs, rig => rig.Forwarder.Now = TimeSpan.FromMilliseconds(now));
            while (copies.TryPeek(out _, out long due) && due <= now)
            {
                Feed(rigs, copies.Dequeue());
                AssertSame(rigs, $"step {step}", withCounters: step % 20 == 0);
            }
        }

        AssertSame(rigs, "the end", withCounters: true);
        Assert.InRange(rigs[1].Kernel!.Taken, 3000, 10_500);
    }

    [Fact]
    public void Neither_path_sends_a_BIER_backup_the_packets_that_came_from_it()
    {
        string file = File.Replace("MODEL", "uniform") + "\n    - {tunnel: bits, bfr-ids: [1], backup: true}";
        byte[] packet = [.. Label(800), .. Hex("00200000 00040007"), .. new byte[15], 1, .. Ip.V4.Udp()];
        foreach (Rig rig in Rigs(file))
        {
            Assert.Equal("a", Assert.Single(rig.From("bits", packet).Sent).Tunnel);
            Assert.True(rig.Kernel is null or { Taken: 1 });
            rig.Sent.Clear();
            rig.Tunnel("a").ProbeFault = "cut";
            Assert.Empty(rig.From("bits", packet).Sent);
            Assert.Equal(new() { [DropReason.TunnelDown] = 1 }, rig.Drops);

            byte[] labelled = [.. Label(700), .. Hex("50200000"), .. packet[8..]];
            Assert.Equal("bits", Assert.Single(rig.From("c", labelled).Sent).Tunnel);
            Assert.True(rig.Kernel is null or { Taken: 2 });
        }
    }

    private static Rig[] Rigs(string file)
    {
        Rig[] rigs = [Rig.Of(file, hasKernel: false), Rig.Of(file, hasKernel: true)];
        foreach (Service service in rigs.SelectMany(rig => rig.Fib.Services.All))
            service.Sequence.Next = 65_000;
        return rigs;
    }

    private static void Feed(Rig[] rigs, Action<Rig> packet) => Array.ForEach(rigs, packet);

    private static void ChangeTunnels(Rig[] rigs, Random random)
    {
        foreach (int index in Enumerable.Range(0, rigs[0].Fib.Tunnels.Length))
        {
            int state = random.Next(12);
            int[] workingSet = [.. Enumerable.Range(0, 8).Select(_ => random.Next(1024))];
            foreach (Tunnel tunnel in rigs.Select(rig => rig.Fib.Tunnels[index]))
            {
                tunnel.PathFault = state == 0 ? "no path" : null;
                tunnel.ProbeFault = state == 1 ? "no answer" : null;
                tunnel.WorkingSet = tunnel.Settings.Probe is null ? null : workingSet;
                tunnel.IsUnanswered = state == 2;
                tunnel.SetProbedMtu(state == 3 ? 1300 : null);
            }
        }
    }

    private static Action<Rig> NextPacket(Random random)
    {
        int tos = random.Next(3) == 0 ? random.Next(256) : 0;
        ushort port = (ushort)random.Next(49152, 65536);
        int kind = random.Next(10);
        string tunnel = Senders[random.Next(Senders.Length)];
        byte[] bytes = NextIp(random);
        if (kind < 4)
        {
            bytes = [.. NextStack(random), .. bytes];
        }
        else if (kind == 4)
        {
            tunnel = random.Next(2) == 0 ? "plain" : "plain6";
        }
        else if (kind == 5)
        {
            tunnel = random.Next(2) == 0 ? "bits" : tunnel;
            bytes = [.. NextBier(random, tunnel == "bits"), .. bytes];
        }

        if (random.Next(5) == 0)
            bytes = Garbled(random, [bytes]);
        bool isZero = tunnel is "c" or "d" && random.Next(4) == 0;
        string ingress = random.Next(8) == 0 ? "blue" : "red";
        return kind <= 5
            ? rig => rig.From(tunnel, bytes, tos, sourcePort: port, zeroChecksum: isZero)
            : rig => rig.FromHost([.. bytes], ingress: ingress);
    }

    private static byte[] NextIp(Random random)
    {
        string[] sources = ["198.19.1.1", "198.19.1.77", "198.19.1.1", "198.18.0.1"];
        string[] destinations =
        [
            "198.19.2.1",
            "198.19.2.9",
            "198.19.2.200",
            "198.19.3.1",
            "233.252.0.1",
            "224.0.0.5",
            "127.0.0.1",
            "198.18.0.2",
        ];
        Ip ip =
            random.Next(2) == 0
                ? new Ip(Any(sources), Any(destinations))
                : new Ip("2001:db8:1::1", $"2001:db8:2::{random.Next(1, 99)}");
        ip = ip with
        {
            Ttl = Any(Ttls),
            Tos = Any([0, 0, 46 << 2, random.Next(256)]),
            Fragment = Any([0x4000, 0x4000, 0x4000, 0, 0, 0x2000, 100]),
            Options = random.Next(20) == 0 ? new byte[ip.IsV6 ? 6 : 4] : [],
        };
        byte[] data = Filler(Any([0, 1, 18, 64, 64, 333, 600, 1100, 1300, 1460]));
        return random.Next(10) switch
        {
            0 => ip.Tcp(0, data),
            1 => ip.Packet(Any([1, 58]), [(byte)Any([0, 8, 128, 11]), .. data]),
            2 => ip.Packet(Any([47, 50, 51, 132]), data),
            _ => ip.Udp(random.Next(1000, 1400), Any([2000, 2000, 2000, 6635, 7000, 8503]), data),
        };

        T Any<T>(T[] choices) => choices[random.Next(choices.Length)];
    }

    private static byte[] NextStack(Random random)
    {
        int depth = random.Next(2) == 0 ? 1 : random.Next(1, 6);
        return
        [
            .. Enumerable
                .Range(1, depth)
                .SelectMany(place =>
                    Label(
                        Labels[random.Next(Labels.Length)],
                        Ttls[random.Next(Ttls.Length)],
                        random.Next(8),
                        bottom: place == depth
                    )
                ),
        ];
    }

    private static byte[] NextBier(Random random, bool isBare)
    {
        byte[] bits = new byte[16];
        for (int set = random.Next(6); set > 0; set--)
            bits[random.Next(bits.Length)] |= (byte)(1 << random.Next(8));
        long second = (isBare ? 0 : 0x5000_0000) | 0x0020_0000 | random.Next(1 << 20);
        long third = (random.Next(1 << 10) << 22) | 0x0004_0001;
        return
        [
            .. Label(isBare ? 800 : 700, Ttls[random.Next(Ttls.Length)], random.Next(8)),
            .. Be32(second),
            .. Be32(third),
            .. bits,
        ];
    }

    private static void AssertSame(Rig[] rigs, string when, bool withCounters)
    {
        string[] alone = [when, .. Describe(rigs[0], withCounters)];
        string[] withKernel = [when, .. Describe(rigs[1], withCounters)];
        Assert.True(
            alone.SequenceEqual(withKernel),
            $"At {when}, the engine has\n{string.Join('\n', alone.Except(withKernel))}\nand the programs\n{string.Join('\n', withKernel.Except(alone))}"
        );
        foreach (Rig rig in rigs)
        {
            rig.Sent.Clear();
            rig.Delivered.Clear();
        }
    }

    private static IEnumerable<string> Describe(Rig rig, bool withCounters) =>
        [
            .. rig.Sent.Select(sent => $"{sent with { Bytes = [] }} {Convert.ToHexString(sent.Bytes)}").Order(),
            .. rig.Delivered.Select(packet =>
                $"{packet.Interface} {packet.Offload} {Convert.ToHexString(packet.Bytes)}"
            ),
            .. rig.Drops.Select(drop => $"{drop}"),
            .. withCounters ? Counters(rig.Fib, rig.Forwarder.Now) : [],
        ];

    private static string TakeMarks(Tunnel tunnel)
    {
        tunnel.ShareUse!.GatherOutside?.Invoke();
        IEnumerable<int> used = Enumerable.Range(0, tunnel.Settings.Probe!.Ports).Where(tunnel.ShareUse.Take);
        return $"{tunnel.Id} has used the shares {string.Join(' ', used)}";
    }

    private static IEnumerable<string> Counters(Fib fib, TimeSpan now) =>
        [
            .. fib.Tunnels.Select(tunnel =>
                $"{tunnel.Id} {tunnel.Counters.Received} {tunnel.Counters.Sent} {tunnel.Counters.ZeroChecksums}"
            ),
            .. fib.Tunnels.Where(tunnel => tunnel.ShareUse is not null).Select(TakeMarks),
            .. fib.Interfaces.Select(link => $"{link.Name} {link.Counters.Received} {link.Counters.Sent}"),
            .. fib.Labels.Entries().Select(row => $"{row}"),
            .. fib.Bier.Subdomains.Select(subdomain => $"BIER {subdomain.Counters.Received} {subdomain.Counters.Sent}"),
            .. fib
                .Bier.Subdomains.SelectMany(subdomain => subdomain.Neighbors)
                .Select(neighbor => $"{neighbor.FirstId} {neighbor.Counters.Sent}"),
            .. fib.Services.All.Select(service =>
                $"{service.Id} {service.Passed} {service.Sequence.Next} {service.State(now)} {service.Data?.Elimination.Lost} {service.Data?.Elimination.Resets}"
            ),
            .. fib.Services.Senders.Select(member => $"{member.Slot} {member.Copies} {member.Dropped}"),
            .. fib.Services.Receivers.Select(member =>
                $"{member.Id} {member.First} {member.Duplicate} {member.Late} {member.OutOfWindow} {member.Lost(now)} {member.Delay}"
            ),
        ];
}
