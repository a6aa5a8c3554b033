using System.Text;
using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Config.Yaml;
using Plait.Engine.Protocols.Joins;
using Plait.Model;

namespace Plait.Tests.Engine.Bier;

/// <summary>
/// The engines of a planned topology, joined by their tunnels, with a clock. Each starts when it is first needed.
/// </summary>
internal sealed class Domain
{
    private readonly Topology _topology;
    private readonly Plan _plan;
    private readonly Dictionary<string, (Rig Rig, MulticastFlowOverlay MulticastFlowOverlay)> _running = [];
    private readonly Dictionary<string, string> _more;
    private TimeSpan _now = TimeSpan.FromDays(400);

    /// <summary><paramref name="more"/> has further keys for some routers' subdomains.</summary>
    public Domain(string topology, Dictionary<string, string>? more = null)
    {
        var diagnostics = new Diagnostics();
        _topology = TopologySection.Read(
            YamlFile.Parse(Encoding.UTF8.GetBytes("interface: red\n" + topology), diagnostics)!.Value
        )!;
        Assert.Empty(diagnostics.InFileOrder());
        (_plan, _more) = (new Plan(_topology), more ?? []);
    }

    public List<(string From, string To, byte[] Bytes)> Links { get; } = [];

    public List<(string Router, byte[] Bytes)> Delivered { get; } = [];

    public Func<bool> IsLost { get; set; } = () => false;

    public Rig this[string router] => Start(router).Rig;

    public IEnumerable<DropReason> Drops => _running.Values.SelectMany(node => node.Rig.Drops.Keys).Distinct();

    /// <summary>Who gets this packet from the router's host.</summary>
    public string[] Send(string router, byte[] packet)
    {
        Links.Clear();
        int before = Delivered.Count;
        this[router].FromHost(packet);
        Settle(router);
        return
        [
            .. Delivered[before..]
                .Where(delivery => delivery.Bytes.SequenceEqual(packet))
                .Select(delivery => delivery.Router)
                .Order(StringComparer.Ordinal),
        ];
    }

    public void Restart(string router) => _running.Remove(router);

    /// <summary>Lets time pass, and runs each overlay every 10 ms.</summary>
    public Domain Wait(double seconds, Action? eachStep = null)
    {
        for (TimeSpan end = _now + TimeSpan.FromSeconds(seconds); _now < end; _now += TimeSpan.FromMilliseconds(10))
        {
            foreach ((string router, (_, MulticastFlowOverlay overlay)) in _running.ToArray())
            {
                overlay.Run(_now);
                Settle(router);
            }

            eachStep?.Invoke();
        }

        return this;
    }

    private (Rig Rig, MulticastFlowOverlay MulticastFlowOverlay) Start(string router)
    {
        if (_running.TryGetValue(router, out var running))
            return running;
        string file = _plan.FileOf(_topology.Routers.Index().First(planned => planned.Item.Name == router).Index);
        var rig = Rig.Of(file + (_more.TryGetValue(router, out string? keys) ? "    " + keys : ""));
        return _running[router] = (rig, rig.NewOverlay());
    }

    private void Settle(string router)
    {
        Rig rig = this[router];
        SentDatagram[] sent = [.. rig.Sent];
        Delivered.AddRange(rig.Delivered.Select(delivery => (router, delivery.Bytes)));
        rig.Sent.Clear();
        rig.Delivered.Clear();
        foreach (SentDatagram datagram in sent.Where(_ => !IsLost()))
        {
            Links.Add((router, datagram.Tunnel, datagram.Bytes));
            this[datagram.Tunnel].From(router, datagram.Bytes, datagram.Tos);
            Settle(datagram.Tunnel);
        }
    }
}
