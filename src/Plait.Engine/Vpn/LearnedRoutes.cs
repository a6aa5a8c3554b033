using System.Runtime.InteropServices;
using Plait.Engine.Interfaces;
using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Engine.Vpn;

/// <summary>One way of a learned route: an adjacency, and the VPN's label there.</summary>
internal readonly record struct LearnedHop(int Next, uint Label, bool IsBackup = false);

/// <summary>Puts learned routes into interfaces' tables while workers read them. Routes with the same ways share a group.</summary>
internal sealed class LearnedRoutes(Tables tables)
{
    public const int MostHops = 16;

    // A group is found by a hash of its ways, and keeps them itself. One whose hash is taken by another is simply not shared.
    private readonly Dictionary<long, (int Group, int Routes)> _shared = [];

    private bool _hasRemoved;

    /// <summary>Is told of each prefix that an interface gains or loses.</summary>
    public Action<Interface, Prefix, bool>? Changed { get; set; }

    /// <summary>With no hops, withdraws the route. The file must have none to this prefix.</summary>
    public void Set(Interface target, Prefix prefix, ReadOnlySpan<LearnedHop> hops)
    {
        int old = hops.IsEmpty ? target.Routes.Remove(prefix) : target.Routes.Set(prefix, Hold(hops));
        if (old != PrefixTable.None)
            Release(old);
        if (hops.IsEmpty != (old == PrefixTable.None))
            Changed?.Invoke(target, prefix, !hops.IsEmpty);
    }

    /// <summary>Whether anything has been replaced or removed since the last call, and so waits to be reclaimed.</summary>
    public bool TakeChange() => Interlocked.Exchange(ref _hasRemoved, false);

    private static long Hash(ReadOnlySpan<LearnedHop> hops)
    {
        FlowHash hash = default;
        foreach (LearnedHop hop in hops)
            hash = hash.With(((ulong)hop.Next << 32) | (hop.Label << 1) | (hop.IsBackup ? 1u : 0));
        return (long)hash.Value;
    }

    private int Hold(ReadOnlySpan<LearnedHop> hops)
    {
        ref (int Group, int Routes) shared = ref CollectionsMarshal.GetValueRefOrAddDefault(_shared, Hash(hops), out bool exists);
        if (exists && !tables.NextHops.Read(shared.Group, stackalloc LearnedHop[MostHops]).SequenceEqual(hops))
            return tables.NextHops.Add(hops);
        shared = (exists ? shared.Group : tables.NextHops.Add(hops), shared.Routes + 1);
        return shared.Group;
    }

    private void Release(int group)
    {
        _hasRemoved = true;
        long hash = Hash(tables.NextHops.Read(group, stackalloc LearnedHop[MostHops]));
        if (_shared.TryGetValue(hash, out (int Group, int Routes) shared) && shared.Group == group)
        {
            _shared[hash] = (group, shared.Routes - 1);
            if (shared.Routes > 1)
                return;
            _shared.Remove(hash);
        }

        tables.NextHops.Remove(group);
    }
}
