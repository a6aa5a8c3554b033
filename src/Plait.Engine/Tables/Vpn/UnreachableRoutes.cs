using Plait.Engine.Storage;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>What a VPN knows of a prefix that it has learned.</summary>
internal enum RouteState
{
    None,
    Working,

    /// <summary>It has routes, and all their tunnels are down.</summary>
    Dead,

    /// <summary>It had routes. Only a VPN with DTLS remembers that.</summary>
    Withdrawn,
}

/// <summary>
/// An interface's learned prefixes that lead nowhere now. They are kept out of its routes, so that a shorter prefix can
/// serve. One thread changes them while workers read.
/// </summary>
/// <param name="owner">The VPN's interface.</param>
/// <param name="nextHops">The groups that its routes point to.</param>
/// <param name="isProtected">
/// Whether its learned tunnels have DTLS, so that no plain route may take their packets over.
/// </param>
internal sealed class UnreachableRoutes(Interface owner, NextHopTable nextHops, bool isProtected)
{
    // Any other value is a withdrawal's serial number.
    private const int Dead = 0;

    private readonly LpmTrie _prefixes = new();
    private int _lastWithdrawal;

    public bool IsProtected => isProtected;

    public int DeadCount { get; private set; }

    public int WithdrawnCount { get; private set; }

    public bool IsEmpty => DeadCount + WithdrawnCount == 0;

    public IEnumerable<Prefix> All => _prefixes.Entries().Select(entry => entry.Prefix);

    /// <summary>The withdrawn prefixes, from the one that went first.</summary>
    public IEnumerable<Prefix> Withdrawn =>
        _prefixes
            .Entries()
            .Where(entry => entry.Value != Dead)
            .OrderBy(entry => entry.Value)
            .Select(entry => entry.Prefix);

    public IEnumerable<Prefix> Within(Prefix outer) => _prefixes.Within(outer).Select(entry => entry.Prefix);

    public RouteState StateOf(Prefix prefix) => StateOf(_prefixes.Get(prefix));

    /// <summary>Returns the state that the prefix had here. A working one is taken out.</summary>
    public RouteState Set(Prefix prefix, RouteState state)
    {
        RouteState before = StateOf(
            state switch
            {
                RouteState.Dead => _prefixes.Set(prefix, Dead),
                RouteState.Withdrawn => _prefixes.Set(prefix, _lastWithdrawal = _lastWithdrawal % int.MaxValue + 1),
                _ => _prefixes.Remove(prefix),
            }
        );
        Count(before, -1);
        Count(state, 1);
        return before;
    }

    /// <summary>Why a packet must not take the group that the routes gave it; null if it may.</summary>
    public DropReason? Check(Address destination, ref int group)
    {
        if (group != LpmTrie.None && !(isProtected && nextHops.IsClear(group)))
            return null;
        if (_prefixes.FindLength(destination) > owner.Routes.FindLength(destination))
            return _prefixes.Find(destination) == Dead ? DropReason.TunnelDown : DropReason.NoRoute;

        // The prefix may have come back since the first lookup.
        group = owner.Routes.Find(destination);
        return null;
    }

    /// <summary>Whether a shorter prefix carries this one's packets.</summary>
    public bool HasWorkingCover(Prefix prefix)
    {
        int group = owner.Routes.FindCover(prefix);
        return group != LpmTrie.None && nextHops.IsUp(group) && !(isProtected && nextHops.IsClear(group));
    }

    public void Reclaim() => _prefixes.Reclaim();

    private static RouteState StateOf(int value) =>
        value switch
        {
            LpmTrie.None => RouteState.None,
            Dead => RouteState.Dead,
            _ => RouteState.Withdrawn,
        };

    private void Count(RouteState state, int change)
    {
        if (state == RouteState.Dead)
            DeadCount += change;
        else if (state == RouteState.Withdrawn)
            WithdrawnCount += change;
    }
}
