using Plait.Engine.Tables.State;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.Bier;

/// <summary>A BIER subdomain at one bit string length: its tables and its counters.</summary>
internal sealed class Subdomain
{
    // The routers that are no neighbors in the file, and that a tunnel can lead straight to.
    private readonly BierNeighbor[] _others;
    private volatile int _payloadMtu;

    public Subdomain(
        int index,
        SubdomainSettings settings,
        OrderedDictionary<string, Interface> interfaces,
        OrderedDictionary<string, Tunnel> tunnels,
        StateStore state
    )
    {
        Index = index;
        Settings = settings;
        Lasting = state.Claim(Id);
        (Counters, Originated) = Lasting.Get(() => new Totals(new(state.Workers), new(state.Workers)));
        Neighbors =
        [
            .. settings.Neighbors.GroupBy(
                entry => entry.Tunnel,
                (name, entries) => NewNeighbor(tunnels[name], [.. entries], state)
            ),
        ];
        IsProtected = settings.IsProtected(tunnels.Values.Select(tunnel => tunnel.Settings));
        Sets = [.. Enumerable.Range(0, settings.Sets).Select(set => new Bift(this, set))];
        Birt = new Birt(this, Lasting.Get(() => new RerouteCount()));

        // The file's own tunnel to a prefix may be a neighbor already.
        Dictionary<string, BierNeighbor> byTunnel = Neighbors.ToDictionary(neighbor => neighbor.Tunnel.Settings.Name);
        Dictionary<int, BierNeighbor> straight = [];
        foreach (BierRouterSettings router in settings.Routers)
        {
            if (router is { BfrId: { } bfrId, StraightTunnel: { } name })
                straight[bfrId] = byTunnel.GetValueOrDefault(name) ?? NewNeighbor(tunnels[name], [], state);
        }

        _others = [.. straight.Values.Except(Neighbors)];
        Routing = new UnderlayRouting(this, straight);
        Edge = new Edge(this, interfaces, state);
        MeasurePayloadMtu();
    }

    public int Index { get; }

    public SubdomainSettings Settings { get; }

    public SubdomainId Id => new(Settings.Id, Settings.Length);

    public LastingState Lasting { get; }

    /// <summary>Those that the file lists.</summary>
    public BierNeighbor[] Neighbors { get; }

    /// <summary>With the routers that are sent to straight for now.</summary>
    public IEnumerable<BierNeighbor> AllNeighbors => Neighbors.Concat(_others.Where(far => !far.Tunnel.IsIdle));

    /// <summary>Whether plain tunnels are kept out.</summary>
    public bool IsProtected { get; }

    public Bift[] Sets { get; }

    public Birt Birt { get; }

    public UnderlayRouting Routing { get; }

    public Edge Edge { get; }

    /// <summary>Whether this router has lost the core, so that another edge should serve its links. Any thread may ask.</summary>
    public bool IsCutOff => Birt is { Reached: 0, Unreached: > 0 };

    /// <summary>BIER packets received with a sound header, and as sent, those that had this router's bit.</summary>
    public TrafficCounters Counters { get; }

    /// <summary>As sent, the payloads that entered here.</summary>
    public TrafficCounters Originated { get; }

    public int HeaderSize => Settings.HeaderSize;

    /// <summary>
    /// The largest payload that every neighbor takes: RFC 8296's BIER-MTU, as far as this router can see.
    /// </summary>
    public int PayloadMtu => _payloadMtu;

    /// <summary>
    /// Updates <see cref="PayloadMtu"/>, so that an ingress need not ask every neighbor about each packet. Call it when
    /// a tunnel's MTU may have changed.
    /// </summary>
    public void MeasurePayloadMtu()
    {
        // Before there is any route, an idle tunnel tells at least what its own headers take.
        int? least = AllNeighbors.Min(neighbor => (int?)neighbor.Tunnel.PayloadMtu);
        _payloadMtu = (least ?? _others.FirstOrDefault()?.Tunnel.PayloadMtu ?? Tunnel.DefaultMtu) - HeaderSize;
    }

    /// <summary>Leaves this router out, so that its own packets never come back to it.</summary>
    public Tree TreeOf(IEnumerable<IdRange> bfrIds) =>
        Tree.Of(Settings.Length, bfrIds.SelectMany(range => range.Ids).Where(id => id != Settings.BfrId));

    /// <summary>Whether the file gives a way to this router, even one that has failed for now.</summary>
    public bool Reaches(int bfrId) => Birt.Knows(bfrId);

    /// <summary>The way that a router's bit takes now.</summary>
    public Way WayTo(int bfrId) => Sets[(bfrId - 1) / Settings.Length].ByPosition[(bfrId - 1) % Settings.Length].Way;

    private BierNeighbor NewNeighbor(Tunnel tunnel, BierNeighborSettings[] entries, StateStore state)
    {
        LastingState lasting = state.Claim(new BierNeighborId(Id, tunnel.Id));
        TrafficCounters counters = lasting.Get(() => new TrafficCounters(state.Workers));
        uint firstId = entries.FirstOrDefault()?.Label ?? Settings.BiftId!.Value;
        return new BierNeighbor(tunnel, firstId, counters) { Entries = entries };
    }

    private sealed record Totals(TrafficCounters Counters, TrafficCounters Originated);
}
