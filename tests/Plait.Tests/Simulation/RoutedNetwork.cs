using System.Buffers.Binary;
using System.Text;
using Plait.Config;
using Plait.Model.Settings;
using Plait.Tests.Engine;
using Plait.Tests.Engine.Bier;

namespace Plait.Tests.Simulation;

/// <summary>A multicast packet, the routers that are owed it if it met no change, and what each got.</summary>
internal sealed record Broadcast(int SentAt, bool[] Owed, int[] Delivered);

/// <summary>
/// A random mesh whose BIFTs follow a link-state protocol, on one clock in milliseconds. Links and routers fail and
/// come back, and each router learns of that in its own time. Some routers do not speak BIER.
/// </summary>
internal sealed class RoutedNetwork
{
    private const int LongestDelay = 3;
    private const int LongestConvergence = 30;
    private const int Ttl = 16;
    private const int Unreachable = 1000;
    private const string Group = "233.252.0.1";

    private readonly PriorityQueue<Action, (int At, int Turn)> _due = new();
    private readonly Random _random;
    private readonly int _size;
    private readonly int[,] _costs;
    private readonly bool[,] _isCut;
    private readonly Rig?[] _nodes;
    private int[,] _distances = null!;
    private int _now;
    private int _turn;

    public RoutedNetwork(int seed)
    {
        _random = new Random(seed);
        _size = _random.Next(4, 9);
        _costs = new int[_size, _size];
        _isCut = new bool[_size, _size];

        // A ring with chords, whose few costs make for many equal paths.
        for (int link = 0; link < _size + _size / 2; link++)
        {
            (int near, int far) =
                link < _size ? (link, (link + 1) % _size) : (_random.Next(_size), _random.Next(_size));
            _costs[near, far] = _costs[far, near] = near == far ? 0 : _random.Next(1, 3);
        }

        bool[] speaks = [.. All.Select(node => node < 3 || _random.Next(4) > 0)];
        Files = [.. All.Select(node => speaks[node] ? FileOf(node, speaks) : null)];
        _nodes = Array.ConvertAll(Files, file => file is null ? null : Rig.Of(file));
        Measure();
        foreach (int node in All)
            Converge(node);
    }

    public List<Broadcast> Packets { get; } = [];

    /// <summary>When the network changed.</summary>
    public List<int> Changes { get; } = [];

    public long Reroutes => _nodes.Sum(rig => rig?.Fib.Bier.Subdomains[0].Birt.Reroutes ?? 0);

    private string?[] Files { get; }

    private IEnumerable<int> All => Enumerable.Range(0, _size);

    /// <summary>Whether the tables agreed, and stayed as they were, for all of a packet's flight.</summary>
    public bool WasCalm(Broadcast packet) =>
        !Changes.Exists(at => at >= packet.SentAt - LongestConvergence && at <= packet.SentAt + _size * LongestDelay);

    public RoutedNetwork Run(int milliseconds)
    {
        for (; _now < milliseconds || _due.Count > 0; _now++)
        {
            while (_due.TryPeek(out _, out (int At, int) when) && when.At <= _now)
                _due.Dequeue()();
            if (_now < milliseconds)
                Act(_random.Next(_size));
        }

        return this;
    }

    private static string PrefixOf(int node) => $"198.18.9.{node + 1}";

    private static string AddressOf(int node) => $"198.18.0.{node + 1}";

    private string FileOf(int node, bool[] speaks)
    {
        int[] neighbors = [.. All.Where(far => _costs[node, far] > 0 && speaks[far])];
        static string List(IEnumerable<string> items) => string.Join(", ", items);
        return $$"""
            version: 1
            source-ports: 16
            interfaces: {tv: {} }
            tunnels: { {{List(
                neighbors.Select(far =>
                    $"n{far}: {{local: {AddressOf(node)}, remote: {AddressOf(far)}, payload: bier}}"
                )
            )}} }
            bier:
              bfr-id: {{node + 1}}
              bitstring-length: 64
              bift-id: 1000
              ttl: {{Ttl}}
              interface: tv
              groups: {group: {{Group}}, bfr-ids: 1-{{_size}} }
              routers: [{{List(
                All.Where(far => speaks[far]).Select(far => $"{{bfr-id: {far + 1}, prefix: {PrefixOf(far)}}}")
            )}}]
              neighbors: [{{List(neighbors.Select(far => $"{{tunnel: n{far}}}"))}}]
            """;
    }

    private bool Works(int near, int far) => _costs[near, far] > 0 && !_isCut[near, far];

    private void Later(int most, Action action) => _due.Enqueue(action, (_now + _random.Next(1, most + 1), _turn++));

    private void Act(int node)
    {
        int chance = _random.Next(1000);
        if (chance < 8)
            Change(node, isWholeRouter: chance < 2);
        else if (chance < 14)
            Reload(node);
        else if (chance < 500)
            Send(node);
    }

    private void Change(int node, bool isWholeRouter)
    {
        int[] neighbors = [.. All.Where(far => _costs[node, far] > 0)];
        int one = neighbors[_random.Next(neighbors.Length)];
        bool cuts = !_isCut[node, one];
        foreach (int far in isWholeRouter ? neighbors : [one])
            _isCut[node, far] = _isCut[far, node] = cuts;
        Changes.Add(_now);
        Measure();
        foreach (int router in All)
            Later(LongestConvergence, () => Converge(router));
    }

    // As on a node, the new tables have the routes before they get a packet.
    private void Reload(int node)
    {
        NodeConfig? config = Files[node] is { } file
            ? ConfigFile.Parse(Encoding.UTF8.GetBytes(file), "node.yaml").Config
            : null;
        _nodes[node]?.Change(config!, isReload: true);
        Converge(node);
    }

    // Floyd and Warshall's method.
    private void Measure()
    {
        _distances = new int[_size, _size];
        foreach ((int near, int far) in All.SelectMany(_ => All, (near, far) => (near, far)))
            _distances[near, far] =
                near == far ? 0
                : Works(near, far) ? _costs[near, far]
                : Unreachable;
        foreach (int by in All)
        {
            foreach ((int near, int far) in All.SelectMany(_ => All, (near, far) => (near, far)))
                _distances[near, far] = Math.Min(_distances[near, far], _distances[near, by] + _distances[by, far]);
        }
    }

    private void Converge(int node)
    {
        if (_nodes[node] is not { } rig)
            return;
        foreach (int far in All.Where(far => far != node && _nodes[far] is not null))
        {
            IEnumerable<int> hops = All.Where(next =>
                Works(node, next) && _costs[node, next] + _distances[next, far] == _distances[node, far]
            );
            rig.Route(far + 1, hops.Select(AddressOf));
        }

        rig.Fib.Bier.Subdomains[0].Birt.IsInForce = true;
    }

    private void Send(int node)
    {
        if (_nodes[node] is not { } rig)
            return;
        byte[] packet = new Ip($"198.19.{node}.1", Group).Udp(1000 + _random.Next(8), 2000, Be32(Packets.Count));
        bool[] owed =
        [
            .. All.Select(far => far != node && _nodes[far] is not null && _distances[node, far] < Unreachable),
        ];
        Packets.Add(new Broadcast(_now, owed, new int[_size]));
        rig.FromHost(packet, ingress: "tv");
        CarryOff(node);
    }

    private void CarryOff(int node)
    {
        Rig rig = _nodes[node]!;
        foreach (DeliveredPacket delivery in rig.Delivered)
            Packets[BinaryPrimitives.ReadInt32BigEndian(delivery.Bytes.AsSpan(^4))].Delivered[node]++;
        foreach ((string tunnel, _, _, _, byte[] bytes) in rig.Sent)
        {
            bool isStraight = tunnel.StartsWith("bier-", StringComparison.Ordinal);
            int far = tunnel[^1] - (isStraight ? '1' : '0');
            if (isStraight ? _distances[node, far] == Unreachable : !Works(node, far))
                continue;
            Later(LongestDelay, () =>
            {
                _nodes[far]!.From(isStraight ? $"bier-{PrefixOf(node)}" : $"n{node}", bytes);
                CarryOff(far);
            });
        }

        rig.Sent.Clear();
        rig.Delivered.Clear();
    }
}
