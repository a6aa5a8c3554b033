using System.Runtime.InteropServices;
using Plait.Model.Routes;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>Lets learned routes with the same hops share one group, which goes with the last of them.</summary>
internal sealed class LearnedGroups
{
    // A group is found by a hash of its hops, and keeps them itself. One whose hash is taken by another is not shared.
    private readonly Dictionary<long, (int Group, int Routes)> _shared = [];

    /// <summary>Returns the group of these hops for one more route.</summary>
    public int Hold(NextHopTable table, ReadOnlySpan<LearnedHop> hops)
    {
        ref (int Group, int Routes) shared = ref CollectionsMarshal.GetValueRefOrAddDefault(
            _shared,
            Hash(hops),
            out bool exists
        );
        if (!exists)
            shared.Group = table.Add(hops);
        else if (!table.Read(shared.Group, stackalloc LearnedHop[LearnedHop.MaxPerRoute]).SequenceEqual(hops))
            return table.Add(hops);
        shared.Routes++;
        return shared.Group;
    }

    /// <summary>Returns whether that was the group's last route.</summary>
    public bool Release(NextHopTable table, int group)
    {
        long hash = Hash(table.Read(group, stackalloc LearnedHop[LearnedHop.MaxPerRoute]));
        if (_shared.TryGetValue(hash, out (int Group, int Routes) shared) && shared.Group == group)
        {
            _shared[hash] = (group, shared.Routes - 1);
            if (shared.Routes > 1)
                return false;
            _shared.Remove(hash);
        }

        table.Remove(group);
        return true;
    }

    private static long Hash(ReadOnlySpan<LearnedHop> hops)
    {
        var hash = new FlowHash(hops[0].IsToOwnSite ? 1ul : 0);
        foreach (LearnedHop hop in hops)
            hash = hash.With(((ulong)hop.NextHop.Number << 32) | (hop.Label << 1) | (hop.IsBackup ? 1u : 0));
        return (long)hash.Value;
    }
}
