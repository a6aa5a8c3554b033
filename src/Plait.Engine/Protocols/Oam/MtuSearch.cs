using System.Numerics;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Wire;

namespace Plait.Engine.Protocols.Oam;

/// <summary>
/// Finds the path MTU with padded probes, so with no ICMP (RFC 8899). It confirms the MTU in force on one port after
/// another, and on one that fails, narrows the size down. Sizes are those of outer packets.
/// </summary>
/// <remarks>
/// Padded probes are large, so they are rationed. A port is tried at once when flows come to it. After that, each port
/// in use earns some bytes in each round, and a trial waits until they pay for it.
/// </remarks>
internal sealed class MtuSearch
{
    /// <summary>
    /// A trial has this many sizes. The first is always the one in doubt, so that chance loss ends the search.
    /// </summary>
    public const int Sizes = 4;

    private const int MaxProbes = 3,
        Trials = 1 << 12;
    private const int BytesPerRound = 64;

    // Enough ports to meet each of a few paths before any flow does.
    private const int FirstRounds = 16;

    private static readonly TimeSpan RaiseAfter = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan TrialLifetime = TimeSpan.FromMinutes(1);

    private readonly int[] _sizes = new int[Sizes];
    private WatchedPort? _port;
    private int _trial,
        _rounds,
        _passed,
        _turn,
        _limitingSlot;
    private int? _passes;
    private int _fails;
    private int _firstRoundsLeft = FirstRounds;
    private int _earned;
    private bool _raises;
    private TimeSpan _raisesAt;

    /// <summary>Null while the paths take all that the tunnel would send anyway.</summary>
    public int? Found { get; set; }

    public void Passed(int session)
    {
        if (session / Sizes == _trial)
            _passed |= 1 << (session % Sizes);
    }

    /// <summary>
    /// Advances the search by a round. Returns the port on which to send these sizes, whose sessions start at
    /// <paramref name="session"/>.
    /// </summary>
    public WatchedPort? Step(
        Tunnel tunnel,
        WorkingSet set,
        int inUse,
        int lag,
        TimeSpan now,
        Span<int> sizes,
        out int session
    )
    {
        if (_port is not null)
            Judge(tunnel, lag, now);
        _earned += BytesPerRound * Math.Max(inUse, 1);
        if (_port is null && !TryRaise(tunnel, set, now))
            Confirm(tunnel, set, now);
        if (_port is not null)
            _earned = 0;

        _firstRoundsLeft = Math.Max(_firstRoundsLeft - 1, 0);
        _rounds++;
        _sizes.CopyTo(sizes);
        session = _trial * Sizes;
        return _port;
    }

    private static int Floor(Tunnel tunnel) =>
        tunnel.Settings.Local.IsV6 ? IpPacket.MinMtu(v6: true) : Tunnel.MinLearnedMtu;

    private static WatchedPort? LongestUntried(WorkingSet set)
    {
        WatchedPort? longest = null;
        foreach (WatchedPort port in set.Ports)
        {
            if (
                port is { IsInUse: true, State: PortState.Good }
                && (longest is null || port.MtuTrial.At < longest.MtuTrial.At)
            )
                longest = port;
        }

        return longest;
    }

    private static WatchedPort? NewlyInUse(WorkingSet set, int mtu, TimeSpan now)
    {
        foreach (WatchedPort port in set.Ports)
        {
            bool isTried = port.MtuTrial.Size >= mtu && now - port.MtuTrial.At < TrialLifetime;
            if (port is { IsInUse: true, State: PortState.Good } && !isTried)
                return port;
        }

        return null;
    }

    private WatchedPort NextInTurn(WorkingSet set)
    {
        _turn = (_turn + 1) % set.Shares.Length;
        return set.Find(set.Shares[_turn])!;
    }

    private bool TryRaise(Tunnel tunnel, WorkingSet set, TimeSpan now)
    {
        _raises = Found is not null && now >= _raisesAt;
        if (!_raises)
            return false;

        _port = set.Find(_limitingSlot) is { State: PortState.Good } limiting ? limiting : NextInTurn(set);
        _passes = null;
        _fails = tunnel.UnprobedMtu;
        Begin(_fails);

        // Most often nothing has changed, and one byte more shows that with no search.
        if (Found is { } found && found + 1 < _fails)
        {
            _passes = found;
            _sizes[1] = found + 1;
        }

        return true;
    }

    private void Confirm(Tunnel tunnel, WorkingSet set, TimeSpan now)
    {
        // A self-ping comes back as large as it went.
        int cost = tunnel.Settings.Probe!.SelfPing is null ? tunnel.Mtu : 2 * tunnel.Mtu;
        _port = NewlyInUse(set, tunnel.Mtu, now);
        if (_port is null && _firstRoundsLeft > 0)
            _port = NextInTurn(set);
        if (_port is null && _earned >= cost)
            _port = LongestUntried(set) ?? NextInTurn(set);
        if (_port is null)
            return;

        _port.MtuTrial = (tunnel.Mtu, now);
        _passes = null;
        _fails = tunnel.Mtu;
        Begin(_fails);
    }

    private void Begin(int doubted)
    {
        _trial = (_trial + 1) % Trials;
        _rounds = 0;
        _passed = 0;
        _sizes[0] = doubted;
        for (int i = 1; i < Sizes; i++)
            _sizes[i] = _passes is { } low
                ? _fails - Math.Min(Math.Max((_fails - low) * i / Sizes, i), _fails - low - 1)
                : 0;
    }

    private void Judge(Tunnel tunnel, int lag, TimeSpan now)
    {
        if (_passed % 2 == 1 || _port!.State != PortState.Good || _rounds >= 60)
        {
            if (_raises && _passed % 2 == 1)
                Found = null;
            _port = null;
            return;
        }

        // Only a round in which the port's small probe was answered counts against a size.
        if (BitOperations.PopCount((_port.Answered & ((2ul << _rounds) - 1)) >> lag) < MaxProbes)
            return;
        _passes ??= Floor(tunnel) - 1;
        for (int i = 1; i < Sizes && _sizes[i] > _passes; i++)
        {
            if ((_passed >> i & 1) == 1)
                _passes = _sizes[i];
            else
                _fails = _sizes[i];
        }

        if (_fails - _passes > 1)
        {
            Begin(_sizes[0]);
            return;
        }

        if (_passes >= Floor(tunnel))
        {
            Found = _passes;
            _limitingSlot = _port.Slot;
        }
        _port = null;
        _raisesAt = now + RaiseAfter;
    }
}
