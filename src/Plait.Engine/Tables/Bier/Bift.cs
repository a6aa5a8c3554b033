using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>A neighbor with its F-BM: the bits of one set that can go to it.</summary>
internal sealed record Branch(BierNeighbor Neighbor, byte[] Mask);

/// <summary>The way that some bits of a set have in common, a branch for each of its neighbors, and those bits.</summary>
internal sealed record BiftEntry(Way Way, Branch[] Branches, byte[] Bits)
{
    /// <summary>
    /// The same entropy gets the same branch while that is up (RFC 8279 section 6.7.1). Null if none is.
    /// </summary>
    public Branch? Choose(FlowHash entropy)
    {
        Branch? best = null;
        ulong highest = 0;
        foreach (Branch branch in Branches)
        {
            ulong draw = Branches.Length == 1 ? 0 : entropy.With(branch.Neighbor.Salt).Value;

            // The top two bits rank a neighbor that is in doubt below the others.
            draw = (draw >> 2) | (~(ulong)branch.Neighbor.Tunnel.Penalty << 62);
            if (branch.Neighbor.Tunnel.IsUp && draw >= highest)
            {
                best = branch;
                highest = draw;
            }
        }

        return best;
    }
}

/// <summary>The bit index forwarding table of one set (RFC 8279 section 6.4). The <see cref="Birt"/> fills it.</summary>
internal sealed class Bift
{
    private volatile BiftEntry[] _entries = [];

    public Bift(Subdomain subdomain, int set)
    {
        int length = subdomain.Settings.Length;
        Subdomain = subdomain;
        Set = set;
        OwnPosition = subdomain.Settings.BfrId is { } id && (id - 1) / length == set ? (id - 1) % length : null;
    }

    /// <summary>Is raised once other entries are in force, on the thread that made the change.</summary>
    public event Action? Changed;

    public Subdomain Subdomain { get; }

    public int Set { get; }

    /// <summary>This router's own bit, if it is in this set.</summary>
    public int? OwnPosition { get; }

    /// <summary>Each position's entry. A change replaces the whole array, so read it once for a packet.</summary>
    public BiftEntry[] ByPosition => _entries;

    /// <summary>Each entry once, in the order of their lowest bits.</summary>
    public IEnumerable<BiftEntry> Entries => Distinct(_entries);

    public static IEnumerable<BiftEntry> Distinct(BiftEntry[] byPosition) =>
        byPosition.Distinct<BiftEntry>(ReferenceEqualityComparer.Instance);

    /// <summary>Puts these ways in force, one for each position.</summary>
    public void Fill(Way[] ways)
    {
        Dictionary<Way, BiftEntry> entries = [];
        Dictionary<BierNeighbor, Branch> branches = [];
        Branch BranchOf(BierNeighbor neighbor) =>
            branches.GetValueOrDefault(neighbor) ?? (branches[neighbor] = new(neighbor, new byte[ways.Length / 8]));

        var byPosition = new BiftEntry[ways.Length];
        foreach ((int position, Way way) in ways.Index())
        {
            if (!entries.TryGetValue(way, out BiftEntry? entry))
                entries[way] = entry = new(way, Array.ConvertAll(way.Neighbors, BranchOf), new byte[ways.Length / 8]);
            BitString.Set(entry.Bits, position);
            byPosition[position] = entry;
        }

        foreach (BiftEntry entry in entries.Values)
        {
            foreach (Branch branch in entry.Branches)
                BitString.Add(branch.Mask, entry.Bits);
        }

        _entries = byPosition;
        Changed?.Invoke();
    }
}
