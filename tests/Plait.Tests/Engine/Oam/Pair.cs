using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Tests.Engine.Oam;

/// <summary>An engine with its OAM engine, and lists in place of the log and the host's sockets.</summary>
internal sealed class OamRig : IOamHost
{
    public OamRig(Rig rig, int seed = 1)
    {
        (Rig, Engine) = (rig, new OamEngine(rig.Fib, rig.Counters, rig, this, new Random(seed)));
        Engine.Start(TimeSpan.Zero);
    }

    public Rig Rig { get; }

    public OamEngine Engine { get; }

    public List<OamEvent> News { get; } = [];

    public List<(string From, string To, int Tos, bool Alert, byte[] Message)> Replies { get; } = [];

    public TimeSpan UnixTime => TimeSpan.FromSeconds(0.5);

    public OamRig From(string tunnel, byte[] datagram)
    {
        Rig.From(tunnel, datagram);
        Engine.Read(Rig.Forwarder.Now);
        return this;
    }

    public void Tell(Tunnel tunnel, OamEvent news) => News.Add(news);

    public bool TryReply(
        Address? local,
        Address to,
        ushort port,
        ReadOnlySpan<byte> message,
        TrafficClass marks,
        bool alert
    )
    {
        Replies.Add(($"{local}", to.WithPort(port), marks.Byte, alert, message.ToArray()));
        return true;
    }

    public bool TryTakeReply(Address from, ReadOnlySpan<byte> message) => false;
}

/// <summary>
/// Two nodes and four paths between them, on a clock that moves a millisecond at a time. West has the keys under test.
/// </summary>
internal sealed class Pair
{
    private readonly PriorityQueue<(int To, byte[] Bytes), (int, long)> _flying = new();
    private readonly OamRig[] _ends;
    private readonly int _seed;
    private long _count;

    public Pair(string keys, int seed = 1, string payload = "mpls", string eastLabels = "{label: 200, deliver: red}")
    {
        string Yaml(int site, string own, string labels) =>
            $$"""
                version: 1
                interfaces: {red: {} }
                tunnels: {far: {local: 198.18.0.{{site}}, remote: 198.18.0.{{3 - site}}, payload: {{payload}}{{own}} } }
                labels: [{{labels}}]
                """
            + (
                payload == "mpls"
                    ? "\nroutes: {interface: red, prefix: 198.19.2.0/24, via: {tunnel: far, labels: [200]}}"
                    : ""
            );
        (_seed, Random) = (seed, new Random(seed));
        _ends =
        [
            new OamRig(Rig.Of(Yaml(1, $", {keys}", "{label: 100, deliver: red}"), hasKernel: false), seed),
            new OamRig(Rig.Of(Yaml(2, "", eastLabels), hasKernel: false), seed),
        ];
    }

    public Random Random { get; }

    public int Now { get; private set; }

    public OamRig West => _ends[0];

    public OamRig East
    {
        get => _ends[1];
        set => _ends[1] = value;
    }

    public Tunnel Tunnel => West.Rig.Tunnel("far");

    public int[] Shares => [.. Tunnel.WorkingSet!];

    /// <summary>
    /// Whether a datagram is lost, given whether it goes east, its path, and its size as an outer packet.
    /// </summary>
    public Func<bool, int, int, bool> Drops { get; set; } = (_, _, _) => false;

    /// <summary>In milliseconds, by path.</summary>
    public Func<int, int> Delay { get; set; } = _ => 1;

    /// <summary>West's host sends a packet this often, in milliseconds; 0 for never.</summary>
    public int DataEvery { get; set; } = 50;

    public int PathOf(int slot, bool eastward = true) =>
        (int)new FlowHash((ulong)_seed).With((ulong)(slot * 2 + (eastward ? 1 : 0))).Pick(4);

    public Pair Run(int milliseconds)
    {
        for (int end = Now + milliseconds; Now < end; Now++)
        {
            var now = TimeSpan.FromMilliseconds(Now);
            Array.ForEach(_ends, end => end.Rig.Forwarder.Now = now);
            if (DataEvery > 0 && Now % DataEvery == 0)
                West.Rig.FromHost(Ip.V4.Udp(sourcePort: Now % 5000));
            while (_flying.TryPeek(out (int To, byte[] Bytes) next, out (int At, long) when) && when.At <= Now)
                _ends[_flying.Dequeue().To].Rig.From("far", next.Bytes);
            foreach ((int side, OamRig oam) in _ends.Index())
            {
                oam.Engine.Run(now);
                foreach (
                    SentDatagram sent in oam.Rig.Sent.Where(sent =>
                        !Drops(side == 0, PathOf(sent.Slot, side == 0), sent.Bytes.Length + 28)
                    )
                )
                    _flying.Enqueue((1 - side, sent.Bytes), (Now + Delay(PathOf(sent.Slot, side == 0)), _count++));
                oam.Rig.Sent.Clear();
                oam.Rig.Delivered.Clear();
            }
        }

        return this;
    }

    /// <summary>Asserts that no share is left on the path, and that no other has moved.</summary>
    public void HasLeftOnly(int path) =>
        Assert.All(Shares, (slot, share) =>
            Assert.True(
                PathOf(share) == path ? PathOf(slot) != path : slot == share,
                $"Seed {_seed}: share {share} is on slot {slot}."
            )
        );
}
