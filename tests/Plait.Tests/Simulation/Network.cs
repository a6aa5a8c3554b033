using System.Buffers.Binary;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Tests.Engine;

namespace Plait.Tests.Simulation;

/// <summary>
/// A packet from a host, and how many copies each node is owed, given what the links have lost and doubled.
/// </summary>
internal sealed record PacketTrace(int SentAt, string Interface, bool IsFeed, byte[] Packet, int[] Owed)
{
    public int[] Delivered { get; } = new int[Owed.Length];

    /// <summary>For the feed: when its first copy reached the listener.</summary>
    public int? ArrivedAt { get; set; }

    /// <summary>For the feed: when it was delivered, and how many had been before it.</summary>
    public (int At, int Turn)? Left { get; set; }
}

/// <summary>
/// A ring's engines on one clock in milliseconds. One seed decides the traffic, the links' faults, the reloads and the
/// restarts.
/// </summary>
internal sealed class Network
{
    private const int LongestDelay = 12;

    private readonly PriorityQueue<(int From, int To, byte[] Bytes), (int At, int Turn)> _flying = new();
    private readonly Random _random;
    private readonly NodeConfig[][] _files;
    private readonly double _loss,
        _doubling;
    private int _now,
        _turn,
        _delivered;

    public Network(int seed)
    {
        _random = new Random(seed);
        int size = _random.Next(3, 7);
        Ring = new Ring(size, _random.Next(1, size), _random.Next(2) == 0 ? 16 : 28, _random.Next(2) == 0);
        (_loss, _doubling) = (_random.Next(3) * 0.05, _random.Next(3) * 0.03);
        Nodes = [.. Enumerable.Range(0, size).Select(node => Rig.Of(Ring.File(node)))];
        _files =
        [
            .. Enumerable.Range(0, size).Select(node => new[] { Ring.Config(node, false), Ring.Config(node, true) }),
        ];
        SeedSequence(0);
    }

    public Ring Ring { get; }

    public Rig[] Nodes { get; }

    public List<PacketTrace> Traces { get; } = [];

    public List<(int Node, int At)> Restarts { get; } = [];

    /// <summary>
    /// The feed's copies that have reached the listener and are neither delivered nor counted as dropped.
    /// </summary>
    public long Held { get; private set; }

    /// <summary>The longest that a packet of the feed can be on its way.</summary>
    public int Flight => Ring.Size * LongestDelay + Ring.MaxDelay;

    /// <summary>
    /// How long before a packet a restart can still affect it: a talker is heard again within reset-after.
    /// </summary>
    public int Recovery => Ring.ResetAfter + 2 * Flight;

    /// <summary>Whether a node restarted during a packet's flight, or up to so long before it.</summary>
    public bool Restarted(int node, PacketTrace trace, int before) =>
        Restarts.Exists(restart =>
            restart.Node == node && restart.At >= trace.SentAt - before && restart.At <= trace.SentAt + Flight
        );

    public Network Run(int milliseconds)
    {
        for (; _now < milliseconds + 200; _now++)
        {
            foreach ((int node, Rig rig) in Nodes.Index())
            {
                rig.Forwarder.Now = TimeSpan.FromMilliseconds(_now);
                if (rig.Forwarder.Deadline <= rig.Forwarder.Now)
                    Step(node, null, rig.Forwarder.Expire);
            }

            while (_flying.TryPeek(out _, out (int At, int) when) && when.At <= _now)
            {
                (int from, int to, byte[] bytes) = _flying.Dequeue();
                Step(to, TraceOf(bytes), () => Nodes[to].From($"n{from}", bytes));
            }

            if (_now < milliseconds)
                Act(_random.Next(Ring.Size));
        }

        return this;
    }

    private void SeedSequence(int node) =>
        Array.ForEach(Nodes[node].Fib.Services.All, service => service.Sequence.Next = (uint)_random.Next());

    private void Act(int node)
    {
        int chance = _random.Next(1000);
        if (chance < 10)
        {
            bool isReload = chance >= 2;
            Step(node, null, () => Nodes[node].Change(_files[node][_random.Next(2)], isReload));
            if (isReload)
                return;
            SeedSequence(node);
            Restarts.Add((node, _now));
            Held = node == Ring.Listener ? 0 : Held;
        }
        else if (chance < 400)
        {
            Send(0, "red", Ring.Host(Ring.Listener), Ring.FeedPort, Ring.Listener, Ring.Listener);
        }
        else if (chance < 550)
        {
            Send(node, "tv", Ring.Group, 2000, [.. Ring.Others(node)]);
        }
        else
        {
            int far = Ring.Others(node).ElementAt(_random.Next(Ring.Size - 1));
            Send(node, chance % 2 == 0 ? "red" : "blue", Ring.Host(far), 2000, far);
        }
    }

    private void Send(int node, string ingress, string destination, int port, params int[] receivers)
    {
        byte[] packet = new Ip(Ring.Host(node), destination).Udp(1000 + _random.Next(8), port, Be32(Traces.Count));
        Traces.Add(
            new PacketTrace(
                _now,
                ingress,
                port == Ring.FeedPort,
                packet,
                [.. Enumerable.Range(0, Ring.Size).Select(index => receivers.Count(receiver => receiver == index))]
            )
        );
        Step(node, Traces[^1], () => Nodes[node].FromHost(packet, ingress: ingress));
    }

    /// <summary>Has a node take a packet or do something else, and carries off what comes out.</summary>
    private void Step(int node, PacketTrace? input, Action work)
    {
        Rig rig = Nodes[node];
        long dropped = -Dropped(rig);
        if (node == Ring.Listener)
            input?.ArrivedAt ??= _now;
        work();
        dropped += Dropped(rig.Flush());

        // Only the feed's listener has cause to drop or to hold a packet.
        if (node == Ring.Listener && input?.IsFeed != false)
            Held += (input is null ? 0 : 1) - dropped - rig.Delivered.Count;
        else
            Assert.Equal(0, dropped);

        foreach (DeliveredPacket delivery in rig.Delivered)
        {
            PacketTrace trace = TraceOf(delivery.Bytes);
            Assert.Equal(trace.Interface, delivery.Interface);
            Assert.True(delivery.Bytes.AsSpan(12).SequenceEqual(trace.Packet.AsSpan(12)));
            trace.Delivered[node]++;
            trace.Left = (_now, _delivered++);
        }

        rig.Sent.ForEach(datagram => Carry(node, Ring.NodeOf(datagram.Tunnel), datagram.Bytes));
        rig.Sent.Clear();
        rig.Delivered.Clear();
    }

    private static long Dropped(Rig rig)
    {
        long sum = 0;
        for (DropReason reason = 0; reason <= DropReason.InterfaceQueueFull; reason++)
            sum += rig.Counters[reason];
        return sum;
    }

    private void Carry(int from, int to, byte[] bytes)
    {
        int copies =
            _random.NextDouble() < _loss ? 0
            : _random.NextDouble() < _doubling ? 2
            : 1;
        PacketTrace trace = TraceOf(bytes);

        // A BIER copy is for the routers in its bit string, which ends at the 20th byte (RFC 8296 section 2).
        for (int node = 0; node < Ring.Size; node++)
            trace.Owed[node] +=
                (trace.Interface == "tv" ? (bytes[19] >> node & 1) == 1 : node == trace.Packet[18]) ? copies - 1 : 0;
        for (int i = 0; i < copies; i++)
            _flying.Enqueue((from, to, bytes), (_now + _random.Next(1, LongestDelay + 1), _turn++));
    }

    private PacketTrace TraceOf(byte[] bytes) => Traces[BinaryPrimitives.ReadInt32BigEndian(bytes.AsSpan(^4))];
}
