using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>A neighbor in one subdomain. <c>Counters</c> has the copies that it was sent.</summary>
internal sealed class BierNeighbor(BierNeighborSettings settings, Tunnel tunnel, uint firstId, TrafficCounters counters)
{
    public BierNeighborSettings Settings { get; } = settings;

    public Tunnel Tunnel { get; } = tunnel;

    /// <summary>The BIFT-id or the label that it takes set 0 with.</summary>
    public uint FirstId { get; } = firstId;

    public TrafficCounters Counters { get; } = counters;

    /// <summary>Differs on each link, so that routers in a row do not all split flows the same way.</summary>
    public ulong Salt { get; } =
        FlowHash.Of($"{tunnel.Settings.PublicLocal} {tunnel.Settings.Remote} {tunnel.Settings.RemotePort}").Value;
}

/// <summary>A neighbor with its F-BM: the bits of one set that can go to it.</summary>
internal sealed record Branch(BierNeighbor Neighbor, byte[] Mask);

/// <summary>The equal-cost branches, or none, that some bits of a set have in common; and those bits.</summary>
internal sealed record BiftEntry(Branch[] Branches, byte[] Bits)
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

/// <summary>The bit index forwarding table of one set (RFC 8279 section 6.4).</summary>
internal sealed class Bift
{
    private readonly BiftEntry[] _entries;

    public Bift(Subdomain subdomain, int set, IEnumerable<Branch> branches)
    {
        int length = subdomain.Settings.Length;
        Subdomain = subdomain;
        Set = set;
        _entries = new BiftEntry[length];
        OwnPosition = subdomain.Settings.BfrId is { } id && (id - 1) / length == set ? (id - 1) % length : null;

        // Each branch parts every entry into the bits that it has and those that it has not.
        List<BiftEntry> entries = [new([], [.. Enumerable.Repeat(byte.MaxValue, length / 8)])];
        foreach (Branch branch in branches)
        {
            foreach (BiftEntry entry in entries.ToArray())
            {
                byte[] shared = new byte[length / 8];
                BitString.Split(entry.Bits, branch.Mask, shared);
                if (BitString.Lowest(shared) != BitString.None)
                    entries.Add(new BiftEntry([.. entry.Branches, branch], shared));
            }

            entries.RemoveAll(entry => BitString.Lowest(entry.Bits) == BitString.None);
        }

        Entries = entries;
        foreach (BiftEntry entry in entries)
        {
            foreach (int position in Tree.Positions(entry.Bits))
                _entries[position] = entry;
        }
    }

    public Subdomain Subdomain { get; }

    public int Set { get; }

    /// <summary>This router's own bit, if it is in this set.</summary>
    public int? OwnPosition { get; }

    public IReadOnlyList<BiftEntry> Entries { get; }

    public BiftEntry this[int position] => _entries[position];
}
