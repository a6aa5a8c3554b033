using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.DetNet;

/// <summary>A DetNet service's settings and state. One worker owns all that changes.</summary>
internal sealed class Service
{
    /// <summary>A service or a member that has had packets is silent after this long with none.</summary>
    public static readonly TimeSpan SilentAfter = TimeSpan.FromSeconds(2);

    private readonly Totals _totals;
    private readonly TokenBucket? _policer;

    public Service(
        int index,
        ServiceSettings settings,
        OrderedDictionary<string, Interface> interfaces,
        OrderedDictionary<string, Tunnel> tunnels,
        StateStore state
    )
    {
        Index = index;
        Settings = settings;
        Ingress = settings.Ingress is { } ingress ? interfaces[ingress] : null;
        Egress = settings.Egress is { } egress ? interfaces[egress] : null;
        From =
        [
            .. settings.From.Select(
                (member, place) =>
                    new IncomingMember(this, place, member, member.Tunnel is { } tunnel ? tunnels[tunnel] : null, state)
                    {
                        ReplyTunnel = member.ReplyTunnel is { } back ? tunnels[back] : null,
                    }
            ),
        ];

        bool receives = From.Length > 0;
        Lasting = state.Claim(Id);
        _totals = Lasting.Get(() => new Totals { LastMarks = MarksOfMatch(settings) });
        Reception = Lasting.Get(() => new Reception(), validFor: receives);
        Numbering = Lasting.Get(() => new Numbering(), validFor: (receives, settings.SequenceBits));
        if (settings.Rate is { } bits)
            _policer = Lasting.Get(() => new TokenBucket(bits / 8.0, settings.Burst), validFor: (bits, settings.Burst));
        if (settings.Measure is { Interval: var interval })
            Schedule = Lasting.Get(() => new QuerySchedule(interval), validFor: interval);
        StopsMeasuring = Schedule is null && Lasting.FindRunning<QuerySchedule>() is not null;
        if (receives && settings.SequenceBits > 0)
        {
            Data = new SequenceSpace(this, isOam: false, state);
            Oam = new SequenceSpace(this, isOam: true, state);
        }
    }

    public int Index { get; }

    public ServiceSettings Settings { get; }

    public ServiceId Id => new(Settings.Name);

    public LastingState Lasting { get; }

    public IncomingMember[] From { get; }

    public OutgoingMember[] To { get; set; } = [];

    public Interface? Ingress { get; }

    public Interface? Egress { get; }

    /// <summary>Null where nothing numbered is received.</summary>
    public SequenceSpace? Data { get; }

    public SequenceSpace? Oam { get; }

    public Numbering Numbering { get; }

    /// <summary>Whether it has copies to eliminate, and their sender gives it no numbers to do that by.</summary>
    public bool LacksNumbers => Numbering.IsAbsent && Settings.Eliminates && From.Length > 1;

    /// <summary>What it has sent on or delivered, each packet once.</summary>
    public Traffic Passed => _totals.Passed + (PassedOutside?[0] ?? default);

    public OutsideCounts? PassedOutside
    {
        get => _totals.PassedOutside;
        set => _totals.PassedOutside = value;
    }

    public long Policed => _totals.Policed;

    /// <summary>The OAM packets that have come, each copy counted.</summary>
    public long OamPackets => _totals.OamPackets;

    public Reception Reception { get; }

    /// <summary>Whether its packets leave DetNet here, though it may relay them too.</summary>
    public bool Ends => Egress is not null || Settings.Lookup;

    /// <summary>Null without <c>measure</c>.</summary>
    public QuerySchedule? Schedule { get; }

    /// <summary>Whether the reload that made it has taken <c>measure</c> away.</summary>
    public bool StopsMeasuring { get; }

    /// <summary>Null until a measurement has come.</summary>
    public HeardSessions? Sessions
    {
        get => _totals.Sessions;
        set => _totals.Sessions = value;
    }

    /// <summary>Those of the last packet that entered here, which its measurements then get too.</summary>
    public (byte Dscp, byte Tc) LastMarks
    {
        get => _totals.LastMarks;
        set => _totals.LastMarks = value;
    }

    /// <summary>
    /// For the d-ACH of a service that sends. It has 20 bits, and the low ones of an address are the likeliest to be
    /// the node's own.
    /// </summary>
    public uint NodeId
    {
        get
        {
            if (To[0].Tunnel is not { Settings.PublicLocal: var own })
                return To[0].Aggregate!.NodeId;
            return (uint)(own.Bits >> (128 - own.BitCount)) & 0xfffff;
        }
    }

    public SequenceCounter Sequence => _totals.Sequence;

    /// <summary>Set while the labels inside one of its packets are being switched.</summary>
    public bool IsLookingUp { get; set; }

    /// <summary>
    /// Brings its sequence state into line with the settings of a reload. Runs on the service's worker, once that has
    /// left the old tables.
    /// </summary>
    public void Resume()
    {
        Data?.Resume();
        Oam?.Resume();
        foreach (IncomingMember member in From)
            member.Resume();
    }

    public uint TakeSequence() => Sequence.Take() & ((1u << Settings.SequenceBits) - 1);

    /// <summary>Returns the number for the next OAM packet that starts here.</summary>
    public byte TakeOamSequence() => _totals.NextOam++;

    public void CountOam() => _totals.OamPackets++;

    /// <summary>
    /// Counts a packet of this size as passed, or as policed. OAM shares the data's rate, and is not counted with it.
    /// </summary>
    public bool Admit(int bytes, TimeSpan now, bool isOam = false)
    {
        bool passes = _policer?.TryTake(bytes, now) != false;
        if (!passes)
            _totals.Policed++;
        else if (!isOam)
            _totals.Passed += new Traffic(1, bytes);
        return passes;
    }

    /// <summary>The largest packet that every member carries in one piece, up or down.</summary>
    /// <param name="ifFragmented">The least that counts for a tunnel which may fragment.</param>
    public int PayloadMtu(int ifFragmented = 0)
    {
        int least = int.MaxValue;
        foreach (OutgoingMember member in To)
        {
            int overhead = member.Settings.Overhead,
                wanted = ifFragmented + overhead;
            int room = member.Tunnel is { } tunnel
                ? Math.Min(Math.Max(wanted, tunnel.PayloadMtu), tunnel.MaxPayload)
                : member.Aggregate!.PayloadMtu(wanted);
            least = Math.Min(least, room - overhead);
        }

        return least;
    }

    /// <summary>
    /// The largest packets that all, and that any, of the members can send now. Null if none can send.
    /// </summary>
    public (int All, int Any)? Limits()
    {
        (int All, int Any)? limits = null;
        foreach (OutgoingMember member in To)
        {
            if (
                (
                    member.Tunnel is not { } tunnel ? member.Aggregate!.Limits()
                    : member.Sends ? (tunnel.MaxPayload, tunnel.MaxPayload)
                    : null
                )
                is not var (all, any)
            )
                continue;
            int overhead = member.Settings.Overhead;
            limits = (
                Math.Min(limits?.All ?? int.MaxValue, all - overhead),
                Math.Max(limits?.Any ?? 0, any - overhead)
            );
        }

        return limits;
    }

    private static (byte Dscp, byte Tc) MarksOfMatch(ServiceSettings settings)
    {
        IEnumerable<Condition> conditions = settings.Match.SelectMany(match => match);
        uint dscp = conditions.FirstOrDefault(condition => condition.Field == Field.Dscp).Low;
        return ((byte)dscp, (byte)(dscp >> 3));
    }

    private sealed class Totals
    {
        public readonly SequenceCounter Sequence = new();
        public byte NextOam = (byte)Random.Shared.Next();
        public Traffic Passed;
        public OutsideCounts? PassedOutside;
        public long Policed;
        public long OamPackets;
        public HeardSessions? Sessions;
        public (byte Dscp, byte Tc) LastMarks;
    }
}
