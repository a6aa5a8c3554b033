using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>
/// A VRF's learned prefixes that lead nowhere now. They are kept out of its routes, so that a shorter prefix can serve.
/// One thread changes them while workers read.
/// </summary>
internal sealed class UnreachableRoutes
{
    // Any other value is a withdrawal's serial number.
    private const int Dead = 0;

    private readonly LpmTrie _prefixes = new();
    private int _lastWithdrawal;

    public int DeadCount { get; private set; }

    public int WithdrawnCount { get; private set; }

    public bool IsEmpty => DeadCount + WithdrawnCount == 0;

    /// <summary>All of them. The walk may be paused while they change.</summary>
    public IEnumerable<Prefix> Prefixes => _prefixes.Prefixes();

    private IEnumerable<(Prefix Prefix, int Serial)> Withdrawals =>
        _prefixes.Entries().Where(entry => entry.Value != Dead);

    public IEnumerable<Prefix> Within(Prefix outer) => _prefixes.Within(outer).Select(entry => entry.Prefix);

    public IEnumerable<Prefix> Covering(Prefix inner) => _prefixes.Covering(inner).Select(entry => entry.Prefix);

    public RouteState StateOf(Prefix prefix) => StateOf(_prefixes.Get(prefix));

    /// <summary>The state and the length of the longest prefix that covers an address.</summary>
    public RouteState Find(Address address, out int length) => StateOf(_prefixes.Find(address, out length));

    /// <summary>The prefixes that were withdrawn first, in address order.</summary>
    public IEnumerable<Prefix> OldestWithdrawn(int count)
    {
        int lastSerial = Withdrawals.Select(withdrawal => withdrawal.Serial).Order().ElementAt(count - 1);
        return Withdrawals.Where(withdrawal => withdrawal.Serial <= lastSerial).Select(withdrawal => withdrawal.Prefix);
    }

    /// <summary>Returns the state that the prefix had here. A working one is taken out.</summary>
    public RouteState Set(Prefix prefix, RouteState state)
    {
        int replaced = state switch
        {
            RouteState.Dead => _prefixes.Set(prefix, Dead),
            RouteState.Withdrawn => _prefixes.Set(prefix, NextSerial()),
            _ => _prefixes.Remove(prefix),
        };
        RouteState before = StateOf(replaced);
        Count(before, -1);
        Count(state, 1);
        return before;
    }

    public void Reclaim() => _prefixes.Reclaim();

    private static RouteState StateOf(int value) =>
        value switch
        {
            LpmTrie.None => RouteState.None,
            Dead => RouteState.Dead,
            _ => RouteState.Withdrawn,
        };

    private int NextSerial() => _lastWithdrawal = _lastWithdrawal % int.MaxValue + 1;

    private void Count(RouteState state, int change)
    {
        if (state == RouteState.Dead)
            DeadCount += change;
        else if (state == RouteState.Withdrawn)
            WithdrawnCount += change;
    }
}
