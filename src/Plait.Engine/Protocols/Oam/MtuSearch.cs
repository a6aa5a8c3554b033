using System.Numerics;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Wire;

namespace Plait.Engine.Protocols.Oam;

/// <summary>
/// Finds the path MTU with padded probes, so with no ICMP (RFC 8899). It confirms the MTU in force on one port after
/// another, and on one that fails, narrows the size down. Sizes are those of outer packets.
/// </summary>
internal sealed class MtuSearch
{
    /// <summary>
    /// A trial has this many sizes. The first is always the one in doubt, so that chance loss ends the search.
    /// </summary>
    public const int Sizes = 4;

    private const int MaxProbes = 3,
        Trials = 1 << 12;
    private static readonly TimeSpan RaiseAfter = TimeSpan.FromSeconds(30);

    private readonly int[] _sizes = new int[Sizes];
    private WatchedPort? _port;
    private int _trial,
        _rounds,
        _passed,
        _turn,
        _limitingSlot;
    private int? _passes;
    private int _fails;
    private bool _raises;
    private TimeSpan _raisesAt;

    /// <summary>Null while the paths take all that the tunnel would send anyway.</summary>
    public int? Found { get; set; }

    public bool IsBusy => _port is not null && _passed % 2 == 0;

    public void Passed(int session)
    {
        if (session / Sizes == _trial)
            _passed |= 1 << (session % Sizes);
    }

    /// <summary>
    /// Advances the search by a round. Returns the port on which to send these sizes, whose sessions start at
    /// <paramref name="session"/>.
    /// </summary>
    public WatchedPort? Step(Tunnel tunnel, WorkingSet set, int lag, TimeSpan now, Span<int> sizes, out int session)
    {
        if (_port is not null)
            Judge(tunnel, lag, now);
        if (_port is null)
            Confirm(tunnel, set, now);
        _rounds++;
        _sizes.CopyTo(sizes);
        session = _trial * Sizes;
        return _port;
    }

    private static int Floor(Tunnel tunnel) =>
        tunnel.Settings.Local.IsV6 ? IpPacket.MinMtu(v6: true) : Tunnel.MinLearnedMtu;

    private void Confirm(Tunnel tunnel, WorkingSet set, TimeSpan now)
    {
        _raises = Found is not null && now >= _raisesAt;
        _port = (_raises ? set.Find(_limitingSlot) : null) is { State: PortState.Good } limiting
            ? limiting
            : set.Find(set.Shares[_turn = (_turn + 1) % set.Shares.Length]);
        _passes = null;
        Begin(_fails = _raises ? tunnel.UnprobedMtu : tunnel.Mtu);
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
