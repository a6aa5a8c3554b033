using Plait.Engine.Tables.State;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.Bier;

/// <summary>A BIER subdomain at one bit string length: its tables and its counters.</summary>
internal sealed class Subdomain
{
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
        Neighbors = [.. settings.Neighbors.Select(neighbor => NewNeighbor(neighbor, tunnels[neighbor.Tunnel], state))];
        IsProtected = settings.IsProtected(tunnels.Values.Select(tunnel => tunnel.Settings));
        ILookup<int, Branch> branches = Neighbors
            .SelectMany(neighbor =>
                TreeOf(neighbor.Settings.BfrIds)
                    .Sets.Select(part => (part.Set, Branch: new Branch(neighbor, part.Bits)))
            )
            .ToLookup(part => part.Set, part => part.Branch);
        Sets = [.. Enumerable.Range(0, settings.Sets).Select(set => new Bift(this, set, branches[set]))];
        Edge = new Edge(this, interfaces, state);
        MeasurePayloadMtu();
    }

    public int Index { get; }

    public SubdomainSettings Settings { get; }

    public SubdomainId Id => new(Settings.Id, Settings.Length);

    public LastingState Lasting { get; }

    public BierNeighbor[] Neighbors { get; }

    /// <summary>Whether plain tunnels are kept out.</summary>
    public bool IsProtected { get; }

    public Bift[] Sets { get; }

    public Edge Edge { get; }

    /// <summary>Whether this router has lost the core, so that another edge should serve its links. Any thread may ask.</summary>
    public bool IsCutOff => Neighbors.Length > 0 && !Array.Exists(Neighbors, neighbor => neighbor.Tunnel.IsUp);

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
    public void MeasurePayloadMtu() =>
        _payloadMtu =
            Neighbors.Select(neighbor => neighbor.Tunnel.PayloadMtu).DefaultIfEmpty(Tunnel.DefaultMtu).Min()
            - HeaderSize;

    /// <summary>Leaves this router out, so that its own packets never come back to it.</summary>
    public Tree TreeOf(IEnumerable<IdRange> bfrIds) =>
        Tree.Of(Settings.Length, bfrIds.SelectMany(range => range.Ids).Where(id => id != Settings.BfrId));

    public bool Reaches(int bfrId) =>
        bfrId >= 1
        && bfrId <= Settings.MaxBfrId
        && Sets[(bfrId - 1) / Settings.Length][(bfrId - 1) % Settings.Length].Branches.Length > 0;

    private BierNeighbor NewNeighbor(BierNeighborSettings neighbor, Tunnel tunnel, StateStore state)
    {
        LastingState lasting = state.Claim(new BierNeighborId(Id, tunnel.Id));
        TrafficCounters counters = lasting.Get(() => new TrafficCounters(state.Workers));
        return new BierNeighbor(neighbor, tunnel, neighbor.Label ?? Settings.BiftId!.Value, counters);
    }

    private sealed record Totals(TrafficCounters Counters, TrafficCounters Originated);
}
