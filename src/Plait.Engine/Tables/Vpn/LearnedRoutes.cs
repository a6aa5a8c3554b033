using System.Runtime.InteropServices;
using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>One way of a learned route: an adjacency, and the VPN's label there.</summary>
internal readonly record struct LearnedHop(int Next, uint Label, bool IsBackup = false);

/// <summary>
/// Puts learned routes into interfaces' tables while workers read them. Routes with the same ways share a group.
/// </summary>
/// <param name="fib">The tables to fill.</param>
/// <param name="maxRemembered">How many withdrawn prefixes each VPN with DTLS keeps from the clear.</param>
internal sealed class LearnedRoutes(Fib fib, int maxRemembered)
{
    public const int MaxHops = 16;

    // A group is found by a hash of its ways, and keeps them itself. One whose hash is taken by another is simply not
    // shared.
    private readonly Dictionary<long, (int Group, int Routes)> _shared = [];

    private bool _hasRemoved;

    /// <summary>Is told of each prefix whose state changes, with the state that it had.</summary>
    public Action<Interface, Prefix, RouteState>? Changed { get; set; }

    /// <summary>With no hops, the prefix is dead or withdrawn. The file must have no route to it.</summary>
    public void Set(Interface target, Prefix prefix, ReadOnlySpan<LearnedHop> hops, bool isDead)
    {
        if (hops.IsEmpty)
        {
            Remove(target, prefix, isDead);
            return;
        }

        int old = target.Routes.Set(prefix, Hold(hops));
        if (old != LpmTrie.None)
        {
            Release(old);
            return;
        }

        RouteState before = target.Unreachable!.IsEmpty
            ? RouteState.None
            : target.Unreachable.Set(prefix, RouteState.Working);
        _hasRemoved |= before != RouteState.None;
        Changed?.Invoke(target, prefix, before);
    }

    /// <summary>Remembers what the VPNs with DTLS knew before a reload, and have no route to now.</summary>
    public void Inherit(Fib old)
    {
        Dictionary<string, Interface> predecessors = old
            .Interfaces.Where(one => one.Unreachable?.IsProtected == true)
            .ToDictionary(one => one.Name);
        foreach (Interface target in fib.Interfaces.Where(one => one.Unreachable?.IsProtected == true))
        {
            if (!predecessors.TryGetValue(target.Name, out Interface? before))
                continue;
            foreach (Prefix prefix in before.Unreachable!.Withdrawn.Concat(before.LearnedPrefixes))
            {
                if (target.Routes.Get(prefix) == LpmTrie.None && target.Unreachable!.StateOf(prefix) == RouteState.None)
                    target.Unreachable.Set(prefix, RouteState.Withdrawn);
            }

            ForgetOldest(target);
        }
    }

    /// <summary>
    /// Whether anything has been replaced or removed since the last call, and so waits to be reclaimed.
    /// </summary>
    public bool TakeChange() => Interlocked.Exchange(ref _hasRemoved, false);

    private static long Hash(ReadOnlySpan<LearnedHop> hops)
    {
        FlowHash hash = default;
        foreach (LearnedHop hop in hops)
            hash = hash.With(((ulong)hop.Next << 32) | (hop.Label << 1) | (hop.IsBackup ? 1u : 0));
        return (long)hash.Value;
    }

    private void Remove(Interface target, Prefix prefix, bool isDead)
    {
        UnreachableRoutes unreachable = target.Unreachable!;
        RouteState before = target.StateOf(prefix);
        bool remembers = unreachable.IsProtected && before != RouteState.None;
        RouteState after =
            isDead ? RouteState.Dead
            : remembers ? RouteState.Withdrawn
            : RouteState.None;
        if (after == before)
            return;

        // In this order, no packet slips through to a shorter prefix in the clear.
        unreachable.Set(prefix, after);
        if (before == RouteState.Working)
            Release(target.Routes.Remove(prefix));
        _hasRemoved = true;
        Changed?.Invoke(target, prefix, before);
        ForgetOldest(target);
    }

    // A tenth goes at a time, since finding the oldest takes a look at all.
    private void ForgetOldest(Interface target)
    {
        UnreachableRoutes unreachable = target.Unreachable!;
        if (unreachable.WithdrawnCount <= maxRemembered)
            return;
        foreach (
            Prefix prefix in unreachable.Withdrawn.Take(unreachable.WithdrawnCount - maxRemembered + maxRemembered / 10)
        )
        {
            unreachable.Set(prefix, RouteState.None);
            Changed?.Invoke(target, prefix, RouteState.Withdrawn);
        }
    }

    private int Hold(ReadOnlySpan<LearnedHop> hops)
    {
        ref (int Group, int Routes) shared = ref CollectionsMarshal.GetValueRefOrAddDefault(
            _shared,
            Hash(hops),
            out bool exists
        );
        if (exists && !fib.NextHops.Read(shared.Group, stackalloc LearnedHop[MaxHops]).SequenceEqual(hops))
            return fib.NextHops.Add(hops);
        shared = (exists ? shared.Group : fib.NextHops.Add(hops), shared.Routes + 1);
        return shared.Group;
    }

    private void Release(int group)
    {
        _hasRemoved = true;
        long hash = Hash(fib.NextHops.Read(group, stackalloc LearnedHop[MaxHops]));
        if (_shared.TryGetValue(hash, out (int Group, int Routes) shared) && shared.Group == group)
        {
            _shared[hash] = (group, shared.Routes - 1);
            if (shared.Routes > 1)
                return;
            _shared.Remove(hash);
        }

        fib.NextHops.Remove(group);
    }
}
