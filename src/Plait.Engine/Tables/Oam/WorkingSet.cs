using Plait.Model.Settings;

namespace Plait.Engine.Tables.Oam;

/// <summary>What a review of a working set has found and done.</summary>
/// <param name="Moved">How many shares have left their ports.</param>
/// <param name="Returned">How many have come home.</param>
/// <param name="HasDead">Whether a good port with a share has turned out dead.</param>
/// <param name="HasLossy">Whether one has turned out lossy.</param>
internal readonly record struct Findings(int Moved, int Returned, bool HasDead, bool HasLossy);

/// <summary>
/// The source ports that a probed tunnel's flows use, and a few spares. Flows are hashed to shares, and share N is at
/// home on slot N. Only the shares of a port that has failed ever leave it.
/// </summary>
internal sealed class WorkingSet
{
    /// <summary>How many ports must have been probed in the same rounds, for their losses to be compared.</summary>
    public const int MinCompared = 6;

    private const int MinLosses = 7,
        MaxDoublings = 5;

    private readonly Dictionary<int, WatchedPort> _bySlot = [];
    private readonly Stack<WatchedPort> _unused = [];
    private readonly int _slots,
        _spares;
    private readonly TimeSpan _holdDown;
    private int _untried;

    // How many of the latest rounds have each probed enough ports. Only losses in those count.
    private int _window;

    public WorkingSet(ProbeSettings settings, int slots)
    {
        Shares = [.. Enumerable.Range(0, Math.Min(settings.Ports, slots))];
        _slots = slots;
        _holdDown = settings.HoldDown;
        _untried = Shares.Length;
        _spares = Math.Min(Math.Max(4, Shares.Length / 8), slots - Shares.Length);
        Array.ForEach(Shares, slot => Watch(slot).Shares = 1);
        KeepSpares();
    }

    /// <summary>Each share's slot. Workers read it.</summary>
    public int[] Shares { get; }

    /// <summary>The homes first, in order.</summary>
    public List<WatchedPort> Ports { get; } = [];

    public long Moves { get; private set; }

    public WatchedPort? Find(int slot) => _bySlot.GetValueOrDefault(slot);

    /// <summary>Condemns and pardons ports, and moves their shares.</summary>
    /// <param name="fatalMisses">How many make a port dead.</param>
    /// <param name="lag">How many of the latest rounds may still be answered.</param>
    /// <param name="stallRounds">For how many rounds late answers can still show that a port was not dead.</param>
    /// <param name="now">The time.</param>
    public Findings Review(int fatalMisses, int lag, int stallRounds, TimeSpan now)
    {
        // Loss that all ports have, as under overload, is no path's fault.
        bool isCalm = Ports.TrueForAll(port => port is { State: PortState.Good, Misses: 0, Losses: 0 });
        _window = isCalm ? 0 : FindWindow();
        int fatalLosses = MinLosses + (isCalm ? 0 : 4 * CommonLosses());

        // A few ports are a poor measure of the common loss, and an idle one can wait for better proof.
        int fatalIdleLosses = isCalm || WatchesMany() ? fatalLosses : fatalLosses + MinLosses;
        bool anyBad = false;
        bool hasDead = false;
        bool hasLossy = false;
        foreach (WatchedPort port in Ports)
        {
            PortState before = port.State;
            port.AcquitIfAnswered(stallRounds);
            int misses = before == PortState.Good ? port.SureMisses : port.Misses;
            Review(
                port,
                misses >= fatalMisses ? PortState.Dead
                    : port.LossesIn(_window) >= (port.IsInUse ? fatalLosses : fatalIdleLosses) ? PortState.Lossy
                    : PortState.Good,
                now
            );
            anyBad |= before != PortState.Good || port.State != PortState.Good;
            if (before != PortState.Good || port.Shares == 0)
                continue;
            hasDead |= port.State == PortState.Dead;
            hasLossy |= port.State == PortState.Lossy;
        }

        (int moved, int returned) = anyBad ? Place(lag) : default;
        return new Findings(moved, returned, hasDead, hasLossy);
    }

    /// <summary>
    /// Replaces the spare ports. Call it while no port is answered, since a path that works may lie among the slots
    /// that are not watched.
    /// </summary>
    public void TryOtherSpares()
    {
        for (int i = Shares.Length; i < Ports.Count && Ports.Count < _slots; i++)
            Ports[i].State = Ports[i].Shares == 0 ? PortState.Dead : Ports[i].State;
        KeepSpares();
    }

    private void Review(WatchedPort port, PortState found, TimeSpan now)
    {
        if (port.State == PortState.Good)
        {
            if (found != PortState.Good)
            {
                int flaps = now - port.Since > _holdDown * (1 << MaxDoublings) ? 1 : port.Flaps + 1;
                port.Condemn(found, flaps, now);
            }
        }
        else if (port.Streak < WatchedPort.Proof / 4 || found == PortState.Dead)
        {
            if (found == PortState.Dead)
                port.State = found;
            port.Since = now;
        }
        else if (
            port.Streak >= WatchedPort.Proof
            && now - port.Since >= _holdDown * (1 << Math.Min(port.Flaps - 1, MaxDoublings))
        )
        {
            port.Clear();
            port.Since = now;
        }
    }

    private bool WatchesMany()
    {
        int watched = 0;
        foreach (WatchedPort port in Ports)
            watched += port.WatchedFor >= WatchedPort.Proof / 2 ? 1 : 0;
        return watched >= Math.Min(3 * MinCompared, Ports.Count);
    }

    private int FindWindow()
    {
        Span<int> rounds = stackalloc int[Ports.Count];
        int count = 0;
        foreach (WatchedPort port in Ports)
        {
            if (port.State == PortState.Good)
                rounds[count++] = port.WatchedFor;
        }

        rounds[..count].Sort();
        return count == 0 ? 0 : rounds[Math.Max(count - MinCompared, 0)];
    }

    private int CommonLosses()
    {
        Span<int> losses = stackalloc int[Ports.Count];
        int count = 0;
        foreach (WatchedPort port in Ports)
        {
            if (port is { State: PortState.Good, Answered: not 0, Misses: <= 2 } && port.WatchedFor >= _window)
                losses[count++] = port.LossesIn(_window);
        }

        losses[..count].Sort();
        return count == 0 ? 0 : losses[count / 4];
    }

    private (int Moved, int Returned) Place(int lag)
    {
        int moved = 0;
        int returned = 0;
        for (int share = 0; share < Shares.Length; share++)
        {
            WatchedPort home = Ports[share],
                current = _bySlot[Shares[share]];
            WatchedPort next =
                home.State == PortState.Good ? home
                : current.State == PortState.Good ? current
                : Refuge(current, lag);
            if (next == current)
                continue;
            current.Shares--;
            next.Shares++;
            Shares[share] = next.Slot;
            _ = next == home && home.State == PortState.Good ? returned++ : moved++;
        }

        Moves += moved;
        KeepSpares();
        return (moved, returned);
    }

    // The cleanest port that answers, and of those, one with the least to carry. A port that is held down serves only
    // in place of a silent one.
    private WatchedPort Refuge(WatchedPort current, int lag)
    {
        // An older answer may be from before the fault.
        ulong fresh = (4ul << lag) - 1;

        // Idle shares can try their luck, which spreads them more evenly. One answer is no proof against loss, though.
        int needed = current.IsInUse || current.State == PortState.Lossy ? _window : 0;
        WatchedPort? best = null;
        foreach (WatchedPort port in Ports)
        {
            if (
                port is { Answered: not 0, Misses: 0 }
                && (port.State == PortState.Good || current.Misses > 1)
                && (best is null || Rank(port).CompareTo(Rank(best)) < 0)
            )
                best = port;
        }

        return best ?? current;

        (bool, bool, bool, int, int) Rank(WatchedPort port) =>
            (
                port.State != PortState.Good,
                (port.Answered & fresh) == 0,
                port.WatchedFor < needed,
                port.Losses,
                port.Shares
            );
    }

    private void KeepSpares()
    {
        int spares = 0;
        for (int i = Shares.Length; i < Ports.Count; i++)
        {
            // With no other slot to try, a bad spare stays watched, and so held down.
            if (Ports[i].Shares > 0 || (Ports[i].State == PortState.Good ? ++spares <= _spares : Ports.Count == _slots))
                continue;
            _bySlot.Remove(Ports[i].Slot);
            _unused.Push(Ports[i]);
            Ports.RemoveAt(i--);
        }

        for (
            ;
            spares < _spares && Ports.Count < _slots;
            _untried = _untried + 1 < _slots ? _untried + 1 : Shares.Length
        )
        {
            if (!_bySlot.ContainsKey(_untried) && Watch(_untried).Shares == 0)
                spares++;
        }
    }

    private WatchedPort Watch(int slot)
    {
        Ports.Add(_bySlot[slot] = (_unused.TryPop(out WatchedPort? port) ? port : new()).On(slot));
        return Ports[^1];
    }
}
