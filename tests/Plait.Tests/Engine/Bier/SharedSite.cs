using System.Text;
using Plait.Config;
using Plait.Engine.Protocols.Election;
using Plait.Engine.Protocols.Joins;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Wire;

namespace Plait.Tests.Engine.Bier;

/// <summary>
/// Edges whose interface <c>lan</c> is on one link, and a far router whose own is a <c>tun</c>, with a clock. Each has a
/// tunnel to every other router of its network. Router N has the BFR-id N % 10, in the network N / 10.
/// </summary>
internal sealed class SharedSite
{
    public const int Far = 4;

    private static readonly TimeSpan Step = TimeSpan.FromMilliseconds(10);

    private readonly Dictionary<int, Router> _running = [];
    private readonly Random _random = new(8279);
    private TimeSpan _now = TimeSpan.FromDays(400);

    /// <summary>What the edges have put on the link.</summary>
    public List<(int Edge, byte[] Frame)> OnLink { get; } = [];

    public List<byte[]> AtFar { get; } = [];

    public List<string> Log { get; } = [];

    /// <summary>The edges that neither hear the link nor are heard on it.</summary>
    public HashSet<int> Unplugged { get; } = [];

    public int[] Forwarders => [.. _running.Keys.Where(id => id != Far && !LinkOf(id).Role.IsStandby).Order()];

    public Rig this[int id] => _running[id].Rig;

    public static string FileOf(int id)
    {
        int own = id % 10;
        string Others(Func<int, string> write) =>
            string.Join(", ", Enumerable.Range(1, Far).Except([own]).Select(write));
        string lan = id == Far ? "" : $"type: ethernet, addresses: [198.19.2.{id}0/24, 'fe80::{id}0/64']";
        return $$"""
            version: 1
            interfaces: {lan: { {{lan}} } }
            tunnels: { {{Others(far => $"e{far}: {{local: 198.18.0.{own}, remote: 198.18.0.{far}, payload: bier}}")}} }
            bier:
              bfr-id: {{own}}
              bitstring-length: 64
              bift-id: 1000
              interface: lan
              ingress: 1-4
              neighbors: [{{Others(far => $"{{tunnel: e{far}, bfr-ids: {far}}}")}}]

            """;
    }

    public EdgeLink LinkOf(int id) => this[id].Fib.Bier.Subdomains[0].Edge.Links[0];

    public MulticastFlowOverlay OverlayOf(int id) => _running[id].Overlay;

    public SharedSite Start(params int[] ids)
    {
        foreach (int id in ids)
            Start(id, FileOf(id));
        return this;
    }

    public SharedSite Start(int id, string file)
    {
        var rig = Rig.Of(file);
        _running[id] = Attach(id, rig, rig.Fib);
        return this;
    }

    public void Reload(int id, string file)
    {
        Router old = _running[id];
        old.Rig.Change(ConfigFile.Parse(Encoding.UTF8.GetBytes(file), "rig.yaml").Config!, isReload: true, fib =>
            _running[id] = Attach(id, old.Rig, fib)
        );
        old.Elections.HandOver(_running[id].Elections, _now);
    }

    public void Kill(int id) => _running.Remove(id);

    public void Stop(int id)
    {
        _running[id].Elections.HandOver(null, _now);
        Settle(id);
        Kill(id);
    }

    /// <summary>A host puts a frame on the link.</summary>
    public void Put(byte[] frame) => Flood(frame, sender: 0);

    public void FromFar(byte[] packet)
    {
        this[Far].FromHost(packet, ingress: "lan");
        Settle(Far);
    }

    /// <summary>Lets time pass, in steps of 10 ms. <paramref name="stalled"/> is an edge whose threads do not run.</summary>
    public SharedSite Wait(double seconds, Action? eachStep = null, int stalled = 0)
    {
        for (TimeSpan end = _now + TimeSpan.FromSeconds(seconds); _now < end; _now += Step)
        {
            foreach ((int id, Router router) in _running.Where(running => running.Key != stalled))
            {
                router.Rig.Forwarder.Now = _now;
                router.Elections.Run(_now);
                router.Overlay.Run(_now);
                Settle(id);
            }

            eachStep?.Invoke();
        }

        return this;
    }

    private Router Attach(int id, Rig rig, Fib fib)
    {
        foreach (Interface port in fib.Interfaces)
            port.Mac = new MacAddress(0x0200_0000_0100 + id);
        void Report(EdgeLink link, string reason) =>
            Log.Add($"{id} {(link.Role.IsStandby ? "standby" : "forwarder")}: {reason}");
        var router = new Router(
            rig,
            new MulticastFlowOverlay(fib, rig.Counters, rig),
            new Elections(fib, rig.Counters, rig, Report, _random)
        );
        router.Overlay.Resume();
        router.Elections.Prepare();
        return router;
    }

    private void Flood(byte[] frame, int sender)
    {
        foreach (int id in _running.Keys.Except([Far, sender, .. Unplugged]))
        {
            this[id].FromHost(frame, ingress: "lan");
            Settle(id);
        }
    }

    private void Settle(int id)
    {
        SentDatagram[] sent = [.. this[id].Sent];
        DeliveredPacket[] delivered = [.. this[id].Delivered];
        this[id].Sent.Clear();
        this[id].Delivered.Clear();
        foreach (SentDatagram datagram in sent)
        {
            int far = id / 10 * 10 + int.Parse(datagram.Tunnel[1..], null);
            if (!_running.ContainsKey(far) || !this[far].Tunnel($"e{id % 10}").IsUp)
                continue;
            this[far].From($"e{id % 10}", datagram.Bytes);
            Settle(far);
        }

        foreach (DeliveredPacket packet in delivered.Where(_ => !Unplugged.Contains(id)))
        {
            if (id == Far)
            {
                AtFar.Add(packet.Bytes);
                continue;
            }

            OnLink.Add((id, packet.Bytes));
            Flood(packet.Bytes, id);
        }
    }

    private sealed record Router(Rig Rig, MulticastFlowOverlay Overlay, Elections Elections);
}
