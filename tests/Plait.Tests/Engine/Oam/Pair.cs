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
/// If east is alike, it has them too, and sends the same data, and both have its labels.
/// </summary>
internal sealed class Pair
{
    private readonly PriorityQueue<(int To, byte[] Bytes), (int, long)> _flying = new();
    private readonly OamRig[] _ends;
    private readonly int _seed;
    private readonly bool _eastIsAlike;
    private long _count;

    public Pair(
        string keys,
        int seed = 1,
        string payload = "mpls",
        string eastLabels = "{label: 200, deliver: red}",
        bool eastIsAlike = false,
        int outer = 4,
        bool hasKernel = false
    )
    {
        string End(int site) => outer == 4 ? $"198.18.0.{site}" : $"'2001:db8::{site}'";
        string Yaml(int site, string own, string labels) =>
            $$"""
                version: 1
                interfaces: {red: {} }
                tunnels: {far: {local: {{End(site)}}, remote: {{End(3 - site)}}, payload: {{payload}}{{own}} } }
                labels: [{{labels}}]
                """
            + payload switch
            {
                "mpls" => "\nroutes: {interface: red, prefix: 198.19.2.0/24, via: {tunnel: far, labels: [200]}}",
                "ip" => "\nroutes: {interface: red, prefix: 198.19.2.0/24, via: {tunnel: far}}",
                _ => "",
            };
        (_seed, Random) = (seed, new Random(seed));
        _eastIsAlike = eastIsAlike;
        string westLabels = eastIsAlike ? eastLabels : "{label: 100, deliver: red}";
        _ends =
        [
            new OamRig(Rig.Of(Yaml(1, $", {keys}", westLabels), hasKernel: hasKernel), seed),
            new OamRig(
                Rig.Of(Yaml(2, eastIsAlike ? $", {keys}" : "", eastLabels), hasKernel: hasKernel),
                eastIsAlike ? ~seed : seed
            ),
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

    /// <summary>A slot of west's whose datagrams are all lost.</summary>
    public int? DropsSlot { get; set; }

    /// <summary>In milliseconds, by path.</summary>
    public Func<int, int> Delay { get; set; } = _ => 1;

    /// <summary>Whether west's OAM thread goes without a CPU just now.</summary>
    public Func<bool> IsStalled { get; set; } = () => false;

    /// <summary>West's host sends a packet this often, in milliseconds; 0 for never.</summary>
    public int DataEvery { get; set; } = 50;

    /// <summary>The source ports of the flows that each send a packet then. With none, each packet has another.</summary>
    public int[]? Flows { get; set; }

    /// <summary>The outer packets that west and east have sent.</summary>
    public Traffic[] Sent { get; } = new Traffic[2];

    /// <summary>The slot that a flow's packets take now. It sends none.</summary>
    public int SlotOf(int flow)
    {
        Assert.True(IpPacket.TryParse(Ip.V4.Udp(sourcePort: flow), out IpPacket packet));
        return Tunnel.SlotOf(FlowHash.Of(packet).WithLabel(200));
    }

    public int PathOf(int slot, bool eastward = true) =>
        (int)new FlowHash((ulong)_seed).With((ulong)(slot * 2 + (eastward ? 1 : 0))).Pick(4);

    public Pair Run(int milliseconds)
    {
        for (int end = Now + milliseconds; Now < end; Now++)
        {
            var now = TimeSpan.FromMilliseconds(Now);
            Array.ForEach(_ends, end => end.Rig.Forwarder.Now = now);
            if (DataEvery > 0 && Now % DataEvery == 0)
                SendData();
            while (_flying.TryPeek(out (int To, byte[] Bytes) next, out (int At, long) when) && when.At <= Now)
                _ends[_flying.Dequeue().To].Rig.From("far", next.Bytes);
            foreach ((int side, OamRig oam) in _ends.Index())
            {
                if (side != 0 || !IsStalled())
                    oam.Engine.Run(now);
                int overhead = Tunnel.Settings.Overhead;
                Sent[side] += new Traffic(oam.Rig.Sent.Count, oam.Rig.Sent.Sum(sent => sent.Bytes.Length + overhead));
                foreach (
                    SentDatagram sent in oam.Rig.Sent.Where(sent =>
                        !Drops(side == 0, PathOf(sent.Slot, side == 0), sent.Bytes.Length + overhead)
                        && (side != 0 || sent.Slot != DropsSlot)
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

    private void SendData()
    {
        foreach (int flow in Flows ?? [Now % 5000])
        {
            West.Rig.FromHost(Ip.V4.Udp(sourcePort: flow));
            if (_eastIsAlike)
                East.Rig.FromHost(Ip.V4.Udp(sourcePort: flow));
        }
    }
}
