using System.Numerics;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Model.Settings;

namespace Plait.Engine.Protocols.Oam;

internal enum ProbeState
{
    /// <summary>The peer has never answered.</summary>
    Waiting,
    Up,
    Down,
}

/// <summary>
/// Probes a tunnel's ports in rounds. All the answers of a round come back one way, which the prober chooses. So a dead
/// return path silences a whole round, which then says nothing of any port; and a port that is silent while others
/// answer has a dead path of its own. Its <see cref="ProbeSchedule"/> chooses each round's ports.
/// </summary>
internal sealed class Prober : PeriodicQuery
{
    private const int Remembered = 64,
        Recent = 8,
        ChanceSamples = 256,
        MinMisses = 3,
        SpareRounds = 16,
        SizeSession = 1 << 14;

    // The odds that chance loss alone condemns a port in a round.
    private static readonly double LogOdds = Math.Log(1e-7);
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(5),
        Calm = TimeSpan.FromMinutes(1);

    private readonly TimeSpan[] _sentAt = new TimeSpan[Remembered];
    private readonly TimeSpan[] _firstAnswerAt = new TimeSpan[Remembered];
    private readonly Tolerance _tolerance;
    private readonly MtuSearch _mtu = new();
    private readonly ProbeSchedule _schedule;
    private ulong _heard,
        _scattered;
    private uint _round;
    private int _way,
        _silentFor,
        _heardFor,
        _flaps;
    private bool _changesWay,
        _isReported;
    private TimeSpan _slowest,
        _wentDownAt;

    public Prober(Tunnel tunnel, uint id, Random random)
        : base(tunnel, id, random)
    {
        Set = new WorkingSet(Settings, tunnel.Slots);
        _schedule = new ProbeSchedule(Set, Settings.Interval);
        _tolerance = new Tolerance(Settings.Interval);
        _round = (uint)random.Next();
        _way = random.Next(Stamp.Ways);
    }

    /// <summary>
    /// Takes over from a prober with other settings on the same path. The ports start afresh, but a tunnel that is down
    /// stays so, and keeps its MTU.
    /// </summary>
    public Prober(Tunnel tunnel, Prober before)
        : this(tunnel, before.Id, before.Random)
    {
        State = before.State;
        _isReported = before._isReported;
        _mtu = new MtuSearch { Found = before._mtu.Found };
        Due = before.Due;
    }

    public WorkingSet Set { get; }

    public ProbeState State { get; private set; }

    /// <summary>The round trip, smoothed.</summary>
    public TimeSpan Delay { get; private set; }

    public long Sent { get; private set; }

    public long Answers { get; private set; }

    public override TimeSpan Interval => Settings.Interval;

    private ProbeSettings Settings => Tunnel.Settings.Probe!;

    /// <summary>Whether what it knows of the ports holds for this tunnel, which a reload has made.</summary>
    public bool Fits(Tunnel tunnel) =>
        tunnel.Settings.Probe == Settings
        && tunnel.Settings.Entropy == Tunnel.Settings.Entropy
        && tunnel.Settings.Payload == Tunnel.Settings.Payload;

    public override void Attach(Tunnel tunnel)
    {
        Tunnel = tunnel;
        tunnel.WorkingSet = Set.Shares;
        tunnel.ProbeFault = State == ProbeState.Down ? "no probe is answered on any source port" : null;
        tunnel.IsUnanswered = State == ProbeState.Waiting;
        tunnel.SetProbedMtu(_mtu.Found);
    }

    public override void Run(OamChannel channel, IOamHost host, TimeSpan now)
    {
        if (!Tunnel.CanSend)
            return;
        _round++;
        _heard <<= 1;
        _scattered <<= 1;
        _sentAt[_round % Remembered] = now;
        _tolerance.BeginRound(now);
        foreach (WatchedPort port in Set.Ports)
            port.BeginRound();

        // A round is judged once the slowest path has had time to answer.
        int lag = (int)Math.Min(1 + 1.25 * (_slowest / Interval), Remembered / 2);
        _slowest *= 0.9;
        bool isSilent = _heard << (Remembered - 1 - lag) == 0;
        JudgeTunnel(isSilent, host, now);
        if (State == ProbeState.Up)
            JudgePorts(lag, isSilent, host, now);
        else if (isSilent && _silentFor % (SpareRounds + lag) == 0)
            Set.TryOtherSpares();

        _schedule.NoteUse(Tunnel.ShareUse!);
        if (State == ProbeState.Up)
            _schedule.Choose(_silentFor, lag);
        else if (isSilent)
            _schedule.ChooseForSearch();
        else
            _schedule.ChooseAll();

        Send(channel, scatters: isSilent && Set.Ports.Count > 1, changesWay: isSilent || _changesWay);
        if (State == ProbeState.Up)
            Measure(channel, lag, host, now);
    }

    public override bool TryTake(Stamp stamp, (long Sent, long Received)? counts, TimeSpan now)
    {
        int age = (int)((_round - stamp.Round) % Stamp.Ways);
        int session = (int)(stamp.Session % (1 << SessionBits));
        if (stamp.Secret != Secret || age >= Remembered)
            return false;
        if (session >= SizeSession)
            _mtu.Passed(session - SizeSession);
        else if (Set.Find(session) is { } port && ((port.Probed & ~port.Answered) >> age & 1) == 1)
            Take(port, age, stamp.Way, counts, now);
        return true;
    }

    private void Take(WatchedPort port, int age, int way, (long Sent, long Received)? counts, TimeSpan now)
    {
        // A self-ping has no counts, so what it lost either way is laid to the port, and the way back is changed in
        // case that was the cause.
        ulong before = port.Answered >> age,
            missed = (port.Probed & _heard & ~_scattered) >> age & (before - 1) & ~before & ~1ul;
        if (counts is null)
            port.Record(BitOperations.PopCount(missed), 1);
        _changesWay |= counts is var (sent, received) ? port.Count(sent, received) && missed != 0 : missed != 0;

        if ((_scattered >> age & ~(_heard >> age) & 1) == 1)
        {
            _way = way;
            _changesWay = false;
        }

        uint round = (_round - (uint)age) % Remembered;
        if ((_heard >> age & 1) == 0)
            _firstAnswerAt[round] = now;
        port.Answered |= 1ul << age;
        _heard |= 1ul << age;

        // Any time beyond the rounds that have passed is this node's own stall, and no delay of the path.
        TimeSpan longest = Interval * (age + 1);
        TimeSpan delay = Min(now - _sentAt[round], longest);
        _tolerance.NoteAnswer(
            now,
            behindFirst: Min(now - _firstAnswerAt[round], longest),
            behindUsual: Answers == 0 ? TimeSpan.Zero : delay - Delay
        );
        if (delay > _slowest)
            _slowest = delay;
        Delay = Answers++ == 0 ? delay : Delay + (delay - Delay) / 16;
    }

    private static TimeSpan Min(TimeSpan one, TimeSpan other) => one < other ? one : other;

    private void JudgeTunnel(bool isSilent, IOamHost host, TimeSpan now)
    {
        _silentFor = isSilent ? _silentFor + 1 : 0;
        _heardFor = isSilent ? 0 : _heardFor + 1;
        OamEvent news;
        if (State == ProbeState.Waiting && !isSilent)
        {
            State = ProbeState.Up;
            news = OamEvent.Answered;
            _schedule.SweepForDead();
            Tunnel.IsUnanswered = false;
            if (!_isReported)
                return;
        }
        else if (
            State == ProbeState.Waiting
            && !_isReported
            && _silentFor > Tolerance.SilentRounds
            && _silentFor * Interval >= Patience
        )
        {
            _isReported = true;
            news = OamEvent.Unanswered;
        }
        else if (State == ProbeState.Up && _tolerance.IsOutage(_silentFor, Delay, now))
        {
            State = ProbeState.Down;
            news = OamEvent.Down;
            _flaps = _wentDownAt != default && now - _wentDownAt < Calm ? Math.Min(_flaps + 1, 4) : 0;
            _wentDownAt = now;
        }
        else if (State == ProbeState.Down && _heardFor >= MinMisses << _flaps)
        {
            State = ProbeState.Up;
            news = OamEvent.Up;
            _schedule.SweepForDead();
        }
        else
        {
            return;
        }

        Attach(Tunnel);
        host.Tell(Tunnel, news);
    }

    private void JudgePorts(int lag, bool isSilent, IOamHost host, TimeSpan now)
    {
        // With few probes in a round, it takes more rounds to learn how many are lost by chance.
        int rounds = Math.Clamp(ChanceSamples / Math.Max(_schedule.InUse, 1), Recent, Remembered / 2);
        ulong telling = _heard & ~_scattered & (ulong.MaxValue << lag),
            recent = ((1ul << rounds) - 1) << lag;
        int holes = 0;
        int samples = 0;
        foreach (WatchedPort port in Set.Ports)
        {
            if (isSilent)
                port.Excuse();
            int own = port.Judge(telling, recent);
            if (port.State != PortState.Good)
                continue;
            holes += own;
            samples += BitOperations.PopCount(port.Probed & telling & recent);
        }

        // The more probes are lost by chance, the more in a row it takes to show a dead path.
        int fatal =
            holes == 0
                ? MinMisses
                : (int)
                    Math.Clamp(
                        Math.Ceiling(LogOdds / Math.Log(Math.Min(0.9, (double)holes / samples))),
                        MinMisses,
                        Remembered / 2
                    );
        fatal = Math.Max(fatal, Math.Min(_tolerance.RoundsForStragglers - (lag - 1), Remembered / 2));
        Findings found = Set.Review(fatal, lag, _tolerance.StallRounds, now);

        // Idle ports on the same path are better found now than by the next flow.
        if (found.HasDead)
            _schedule.SweepForDead();
        if (found.HasLossy)
            _schedule.SweepForLossy();
        if (found.Moved + found.Returned == 0)
            return;
        Tunnel.Changed?.Invoke();
        host.Tell(Tunnel, found.Moved > 0 ? OamEvent.FlowsMoved : OamEvent.FlowsReturned);
    }

    /// <summary>With <paramref name="scatters"/> each answer comes its own way, to find one that works.</summary>
    private void Send(OamChannel channel, bool scatters, bool changesWay)
    {
        _scattered |= scatters ? 1ul : 0;
        if (changesWay)
            _way = Random.Next(Stamp.Ways);
        _changesWay = false;

        // A queue that overflows cuts off a round's end, so each starts somewhere else.
        for (int count = Set.Ports.Count, first = Random.Next(count), i = 0; i < count; i++)
        {
            WatchedPort port = Set.Ports[(first + i) % count];
            if (port.IsChosen)
                Probe(channel, port, scatters ? Random.Next(Stamp.Ways) : _way);
        }
    }

    private void Probe(OamChannel channel, WatchedPort port, int way)
    {
        port.Probed |= 1;
        channel.Probe(Tunnel, port.Slot, StampOf(port.Slot, way, _round), port.Sent++);
        Sent++;
    }

    private void Measure(OamChannel channel, int lag, IOamHost host, TimeSpan now)
    {
        int? before = _mtu.Found;
        Span<int> sizes = stackalloc int[MtuSearch.Sizes];
        if (_mtu.Step(Tunnel, Set, _schedule.InUse, lag, now, sizes, out int trial) is { } port)
        {
            // A small probe beside them shows that the port and the way back worked just then.
            if (!port.IsChosen)
                Probe(channel, port, _way);

            for (int i = 0; i < sizes.Length && sizes[i] > 0; i++)
                channel.Probe(Tunnel, port.Slot, StampOf(SizeSession + trial + i, _way, _round), 0, sizes[i]);
        }

        if (_mtu.Found == before)
            return;
        Tunnel.SetProbedMtu(_mtu.Found);
        host.Tell(Tunnel, OamEvent.MtuFound);
    }
}
