using Plait.Engine.Tables.Oam;

namespace Plait.Engine.Protocols.Oam;

/// <summary>
/// Chooses the ports that each round probes. Those that carry flows are always among them, and the idle ones take
/// turns. A sign of trouble adds a few witnesses, and a fault adds every port for a while.
/// </summary>
/// <remarks>
/// Witnesses are idle ports that are probed in every round. They show whether a loss is one path's or common to all,
/// and give flows a port to move to. In each round, call <see cref="NoteUse"/> and then one of the Choose methods.
/// </remarks>
internal sealed class ProbeSchedule(WorkingSet set, TimeSpan interval)
{
    // One answer shows that the way back works while the other probe is lost.
    private const int MinProbes = 2;

    // An idle port's turn comes about once in this many rounds, and a failed port's once in that many.
    private const int IdleTurn = 64;
    private const int FailedTurn = 8;

    // Enough to compare, even when some of them fail.
    private const int Witnesses = WorkingSet.MinCompared + 2;
    private const int PortsInUsePerWitness = 8;

    // Witnesses change, since by chance most of them may be on the very path that is in doubt.
    private const int WitnessRounds = WatchedPort.LossRounds;

    // Lost probes that raise a doubt. One is ordinary.
    private const int DoubtfulLosses = 2;
    private const int RoundsAfterSilence = 4;

    // A dead port shows in a few probes, and a lossy one takes many.
    private const int DeadSweepRounds = 4;
    private const int LossySweepRounds = 96;

    // Long enough for a flow of one packet a second to count without a break.
    private static readonly TimeSpan MinUse = TimeSpan.FromSeconds(1.5);

    private readonly int _useRounds = Math.Max(3, (int)Math.Ceiling(MinUse / interval));
    private readonly int[] _inUseFor = new int[set.Shares.Length];
    private readonly Sweep _deadSweep = new(DeadSweepRounds, restRounds: 0);
    private readonly Sweep _alarmSweep = new(DeadSweepRounds, restRounds: 256);
    private readonly Sweep _lossySweep = new(LossySweepRounds, restRounds: 1024);
    private int _round;
    private int _nextIdle;
    private int _doubtfulFor;
    private int _afterSilence;

    /// <summary>How many ports carry flows.</summary>
    public int InUse { get; private set; }

    /// <summary>Finds out which ports carry flows. Call it after the round's moves.</summary>
    public void NoteUse(ShareUse use)
    {
        use.GatherOutside?.Invoke();
        foreach (WatchedPort port in set.Ports)
            port.IsInUse = false;

        InUse = 0;
        for (int share = 0; share < _inUseFor.Length; share++)
        {
            _inUseFor[share] = use.Take(share) ? _useRounds : Math.Max(_inUseFor[share] - 1, 0);
            if (_inUseFor[share] > 0 && set.Find(set.Shares[share]) is { IsInUse: false } port)
            {
                port.IsInUse = true;
                InUse++;
            }
        }
    }

    /// <summary>Has every port probed a few times, to find those on a dead path.</summary>
    public void SweepForDead() => _deadSweep.Start();

    /// <summary>Has every port probed for long enough to find those on a lossy path.</summary>
    public void SweepForLossy() => _lossySweep.Start();

    public void ChooseAll()
    {
        foreach (WatchedPort port in set.Ports)
            port.Probed |= 1;
    }

    /// <summary>For a tunnel that gets no answer, where any port may be the one that works.</summary>
    public void ChooseForSearch()
    {
        _round = (_round + 1) % FailedTurn;
        for (int index = 0; index < set.Ports.Count; index++)
        {
            if (set.Ports.Count <= FailedTurn || HasFailedTurn(index))
                set.Ports[index].Probed |= 1;
        }
    }

    /// <summary>For a tunnel that is up.</summary>
    /// <param name="silentFor">How many rounds in a row have had no answer.</param>
    public void Choose(int silentFor)
    {
        _round = (_round + 1) % FailedTurn;

        // Before a tunnel with flows goes down, every port must have had its chance. For an idle one a sweep will do.
        bool isFailing = silentFor > 1;
        if (isFailing || set.Ports.Exists(port => port is { State: PortState.Good, Misses: > 1 }))
            _alarmSweep.Start();
        bool sweeps = _deadSweep.Step(counts: silentFor == 0);
        sweeps |= _lossySweep.Step(counts: silentFor == 0);
        sweeps |= _alarmSweep.Step(counts: true);
        if (sweeps || (isFailing && InUse > 0))
        {
            ChooseAll();
            return;
        }

        // A round of few probes may be silent because all of them took one dead path.
        _afterSilence = silentFor > 0 ? RoundsAfterSilence : Math.Max(_afterSilence - 1, 0);
        bool isInDoubt = _afterSilence > 0;
        int chosen = 0;
        for (int index = 0; index < set.Ports.Count; index++)
        {
            WatchedPort port = set.Ports[index];
            isInDoubt |= RaisesDoubt(port);
            if (!IsNeeded(port, index))
                continue;
            port.Probed |= 1;
            chosen += port.State == PortState.Good ? 1 : 0;
        }

        ChooseSuspect();
        _doubtfulFor = isInDoubt ? (_doubtfulFor + 1) % (WitnessRounds * set.Ports.Count) : 0;
        ChooseWitnesses(isInDoubt ? Math.Max(Witnesses, 2 * InUse) : InUse / PortsInUsePerWitness);
        ChooseIdle(Math.Max(MinProbes - chosen, Math.Max(1, set.Ports.Count / IdleTurn)));
    }

    // An idle port's losses count only when they could soon condemn it. Else witnesses would keep each other at work.
    private static bool RaisesDoubt(WatchedPort port) =>
        port.State == PortState.Good
        && (port.IsInUse ? port.Misses > 0 || port.Losses >= DoubtfulLosses : port.Losses >= 2 * DoubtfulLosses);

    private bool HasFailedTurn(int index) => (index + _round) % FailedTurn == 0;

    private bool IsNeeded(WatchedPort port, int index)
    {
        if (port.State == PortState.Good)
            return port.IsInUse || port.Misses > 0;

        // A failed port that answers again is proving itself.
        return port.Misses == 0 || port.Shares > 0 || HasFailedTurn(index);
    }

    // Flows that come and go, or none at all, would never keep a lossy port watched for long enough.
    private void ChooseSuspect()
    {
        WatchedPort? worst = null;
        foreach (WatchedPort port in set.Ports)
        {
            if (port is { State: PortState.Good, IsInUse: false } && port.Losses > (worst?.Losses ?? 0))
                worst = port;
        }

        if (worst is { Losses: >= DoubtfulLosses })
            worst.Probed |= 1;
    }

    // The spares are last in the list, so they serve first.
    private void ChooseWitnesses(int wanted)
    {
        int count = set.Ports.Count;
        int skipped = _doubtfulFor / WitnessRounds * Witnesses;
        for (int i = 0; i < count && wanted > 0; i++)
        {
            WatchedPort port = set.Ports[count - 1 - (skipped + i) % count];
            if (port is not { State: PortState.Good, IsInUse: false })
                continue;
            port.Probed |= 1;
            wanted--;
        }
    }

    private void ChooseIdle(int wanted)
    {
        for (int i = 0; i < set.Ports.Count && wanted > 0; i++)
        {
            _nextIdle = (_nextIdle + 1) % set.Ports.Count;
            WatchedPort port = set.Ports[_nextIdle];
            if (port.State != PortState.Good || port.IsChosen)
                continue;
            port.Probed |= 1;
            wanted--;
        }
    }

    /// <summary>
    /// Some rounds that probe every port, and a rest after them. Overload looks like silence or loss, so without the rest,
    /// many tunnels could keep a node too busy to answer, and each other sweeping.
    /// </summary>
    private sealed class Sweep(int rounds, int restRounds)
    {
        private int _roundsLeft;
        private int _restLeft;

        public void Start()
        {
            if (_roundsLeft > 0 || _restLeft > 0)
                return;
            _roundsLeft = rounds;
            _restLeft = restRounds;
        }

        /// <summary>Returns whether this round probes every port.</summary>
        /// <param name="counts">Whether the round can tell anything of single ports.</param>
        public bool Step(bool counts)
        {
            if (_roundsLeft == 0)
            {
                _restLeft = Math.Max(_restLeft - 1, 0);
                return false;
            }

            _roundsLeft -= counts ? 1 : 0;
            return true;
        }
    }
}
