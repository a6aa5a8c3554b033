using System.Text;
using Plait.Config;
using Plait.Engine.Tables.DetNet;
using Plait.Model.Settings;

namespace Plait.Tests.Engine.DetNet;

/// <summary>
/// Four engines on one clock. West sends a service to east through the relays north and south, which a rung may join.
/// A tunnel is named after the node at its far end, and only neighbors have one.
/// </summary>
internal sealed class MeasuredNetwork
{
    public const string BothMembers = "[{tunnel: north, labels: 101}, {tunnel: south, labels: 101}]";

    private static readonly string[] Names = ["west", "north", "south", "east"];

    private readonly Dictionary<string, Rig> _nodes = [];
    private readonly Dictionary<string, NodeConfig> _files = [];
    private readonly Dictionary<(string From, string To), Way> _ways = [];
    private readonly PriorityQueue<(string From, SentDatagram Datagram), (TimeSpan, long)> _inFlight = new();
    private long _order;

    public MeasuredNetwork(string keys = "measure: true", bool hasRung = false)
    {
        Start("west", West(keys, BothMembers));
        Start("north", Relay("north", "south", hasRung));
        Start("south", Relay("south", "north", hasRung));
        const string From = "[{label: 102, tunnel: north}, {label: 102, tunnel: south}]";
        Start("east", File("east", ["north", "south"], $"from: {From}, to: {{interface: red}}"));
    }

    public TimeSpan Now { get; private set; } = TimeSpan.FromSeconds(1000);

    public Service Sender => ServiceOf("west");

    public Service Receiver => ServiceOf("east");

    /// <summary>Each edge's state, and its members'.</summary>
    public string States =>
        $"{Sender.State(Now)}: {string.Join(' ', Sender.To.Select(member => member.State(Now)))}; "
        + $"{Receiver.State(Now)}: {string.Join(' ', Receiver.From.Select(member => member.State(Now)))}";

    public Rig this[string node] => _nodes[node];

    public Way this[string from, string to] =>
        _ways.TryGetValue((from, to), out Way? way) ? way : _ways[(from, to)] = new Way();

    public Service ServiceOf(string node) => _nodes[node].Fib.Services.All[0];

    public void ReloadSender(string keys, string members = BothMembers) =>
        this["west"].Change(Parse(West(keys, members)), isReload: true);

    public void Reload(string node) => this[node].Change(_files[node], isReload: true);

    public void Restart(string node) => this[node].Change(_files[node], isReload: false);

    public MeasuredNetwork Run(int milliseconds)
    {
        for (int step = 0; step < milliseconds; step++)
        {
            foreach ((string name, Rig node) in _nodes)
                Work(name, node);

            Now += TimeSpan.FromMilliseconds(1);
            foreach (Rig node in _nodes.Values)
                node.Forwarder.Now = Now;
            while (
                _inFlight.TryPeek(out (string From, SentDatagram Datagram) next, out (TimeSpan Due, long) when)
                && when.Due <= Now
            )
            {
                _inFlight.Dequeue();
                this[next.Datagram.Tunnel].From(next.From, next.Datagram.Bytes, next.Datagram.Tos);
            }
        }

        return this;
    }

    private static NodeConfig Parse(string file) => ConfigFile.Parse(Encoding.UTF8.GetBytes(file), "node.yaml").Config!;

    private static string West(string keys, string members) =>
        File("west", ["north", "south"], $"from: {{interface: red}}, to: {members}, {keys}");

    private static string Relay(string name, string other, bool hasRung)
    {
        string from = hasRung ? $", {{label: 103, tunnel: {other}}}" : "";
        string to = hasRung ? $", {{tunnel: {other}, labels: 103}}" : "";
        return File(
            name,
            ["west", "east", other],
            $"from: [{{label: 101, tunnel: west}}{from}], to: [{{tunnel: east, labels: 102}}{to}]"
        );
    }

    private static string File(string name, string[] neighbors, string service)
    {
        static string At(string node) => $"198.18.0.{Array.IndexOf(Names, node) + 1}";
        IEnumerable<string> tunnels = neighbors.Select(far => $"{far}: {{local: {At(name)}, remote: {At(far)}}}");
        return $$$"""
            version: 1
            interfaces: {red: {}}
            tunnels: { {{{string.Join(", ", tunnels)}}} }
            detnet: {control: { {{{service}}} }}
            """;
    }

    private void Start(string name, string file)
    {
        _files[name] = Parse(file);
        _nodes[name] = Rig.Of(file, hasKernel: false);
        _nodes[name].Forwarder.Now = Now;
    }

    private void Work(string name, Rig node)
    {
        if (node.Forwarder.Deadline <= Now)
            node.Forwarder.Expire();
        foreach (SentDatagram datagram in node.Flush().Sent)
        {
            Way way = this[name, datagram.Tunnel];
            way.Offered.Add(datagram);
            if (!way.IsCut && (way.LosesOneIn == 0 || way.Offered.Count % way.LosesOneIn != 0))
                _inFlight.Enqueue((name, datagram), (Now + TimeSpan.FromMilliseconds(way.Milliseconds), _order++));
        }

        node.Sent.Clear();
    }

    /// <summary>One direction of a link.</summary>
    internal sealed class Way
    {
        public int Milliseconds { get; set; } = 1;

        public bool IsCut { get; set; }

        public int LosesOneIn { get; set; }

        public List<SentDatagram> Offered { get; } = [];
    }
}
