using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.DetNet;

/// <summary>A DetNet service's settings and state. One worker owns all that changes.</summary>
internal sealed class Service
{
    /// <summary>A service or a member that has had packets is silent after this long with none.</summary>
    public static readonly TimeSpan SilentAfter = TimeSpan.FromSeconds(2);

    private const int OamHistory = 64;

    private TokenBucket? _policer;
    private TimeSpan _heardAt = TimeSpan.MaxValue;

    public Service(int index, ServiceSettings settings, Interface[] interfaces, Tunnel[] tunnels)
    {
        (Index, Settings) = (index, settings);
        Ingress = settings.Ingress is { } ingress ? interfaces[ingress] : null;
        Egress = settings.Egress is { } egress ? interfaces[egress] : null;
        _policer = settings.Rate is { } bits ? new TokenBucket(bits / 8.0, settings.Burst) : null;
        From =
        [
            .. settings.From.Select(
                (member, place) =>
                    new IncomingMember(this, place, member, member.Tunnel is { } tunnel ? tunnels[tunnel] : null)
            ),
        ];
        if (From.Length > 0 && settings.SequenceBits > 0)
        {
            Data = new SequenceSpace(this, settings.SequenceBits, settings.History, settings.MaxDelay);

            // A ping takes one member alone, so waiting for the numbers before it would falsify its round trip.
            Oam = new SequenceSpace(this, DetNetHeader.OamSequenceBits, OamHistory, maxDelay: null);
        }
    }

    public int Index { get; }

    public ServiceSettings Settings { get; }

    public IncomingMember[] From { get; }

    public OutgoingMember[] To { get; set; } = [];

    public Interface? Ingress { get; }

    public Interface? Egress { get; }

    /// <summary>Null where nothing numbered is received.</summary>
    public SequenceSpace? Data { get; }

    public SequenceSpace? Oam { get; }

    public Numbering Numbering { get; private set; } = new();

    /// <summary>Whether it has copies to eliminate, and their sender gives it no numbers to do that by.</summary>
    public bool LacksNumbers => Numbering.IsAbsent && Settings.Eliminates && From.Length > 1;

    /// <summary>What it has sent on or delivered, each packet once.</summary>
    public Traffic Passed { get; private set; }

    public long Policed { get; private set; }

    /// <summary>The OAM packets that have come, each copy counted.</summary>
    public long OamPackets { get; set; }

    /// <summary>How many silences have ended.</summary>
    public long Recoveries { get; private set; }

    /// <summary>
    /// Its low bits number the next packet that starts here. It starts at random (RFC 8964 section 4.2.1),
    /// so that after a restart the receiver does not take new packets for copies of old ones.
    /// </summary>
    public uint NextSequence { get; set; } = (uint)Random.Shared.Next();

    /// <summary>The number for the next OAM packet that starts here.</summary>
    public byte NextOam { get; set; } = (byte)Random.Shared.Next();

    /// <summary>Set while the labels inside one of its packets are being switched.</summary>
    public bool IsLookingUp { get; set; }

    /// <summary>
    /// Carries on the numbers, the window and the counts of the service that had its name before a reload.
    /// </summary>
    public void Inherit(Service old, Succession succession)
    {
        (NextSequence, NextOam) = (old.NextSequence, old.NextOam);
        (Passed, Policed, OamPackets) = (old.Passed, old.Policed, old.OamPackets);
        if (From.Length > 0)
            (_heardAt, Recoveries) = (old._heardAt, old.Recoveries);
        if ((Settings.Rate, Settings.Burst) == (old.Settings.Rate, old.Settings.Burst))
            _policer = old._policer;

        bool continues = Data is not null && old.Data is not null && Settings.SequenceBits == old.Settings.SequenceBits;
        Span<int> places = stackalloc int[From.Length];
        foreach (IncomingMember member in From)
        {
            places[member.Place] = succession.Before(member)?.Place ?? -1;
            member.Inherit(succession.Before(member), continues ? old.Data!.Elimination : null);
        }

        if (continues)
        {
            Numbering = old.Numbering;
            Data!.Inherit(old.Data!, places);
            Oam!.Inherit(old.Oam!, places);
        }

        foreach (OutgoingMember member in To)
        {
            if (succession.Before(member) is { } before)
                (member.Copies, member.Dropped) = (before.Copies, before.Dropped);
        }
    }

    /// <summary>Whether this can go on holding what the old service holds for ordering.</summary>
    public bool OrdersAs(Service old) =>
        Data is not null
        && Settings.MaxDelay is not null
        && (Settings.SequenceBits, Settings.History, Settings.MaxDelay, Settings.Lookup, Egress?.Settings.Type)
            == (
                old.Settings.SequenceBits,
                old.Settings.History,
                old.Settings.MaxDelay,
                old.Settings.Lookup,
                old.Egress?.Settings.Type
            );

    public uint TakeSequence() => NextSequence++ & ((1u << Settings.SequenceBits) - 1);

    public bool IsSilent(TimeSpan now) => _heardAt <= now - SilentAfter;

    /// <summary>Notes that a member has brought a packet.</summary>
    public void Hear(TimeSpan now)
    {
        if (IsSilent(now))
            Recoveries++;
        _heardAt = now;
    }

    /// <summary>
    /// Counts a packet of this size as passed, or as policed. OAM shares the data's rate, and is not counted with it.
    /// </summary>
    public bool Admit(int bytes, TimeSpan now, bool isOam = false)
    {
        bool passes = _policer?.TryTake(bytes, now) != false;
        if (!passes)
            Policed++;
        else if (!isOam)
            Passed = new Traffic(Passed.Packets + 1, Passed.Bytes + bytes);
        return passes;
    }

    /// <summary>The largest packet that every member carries in one piece, up or down.</summary>
    /// <param name="ifFragmented">The least that counts for a tunnel which may fragment.</param>
    public int Room(int ifFragmented = 0)
    {
        int least = int.MaxValue;
        foreach (OutgoingMember member in To)
        {
            int overhead = member.StackSize + DetNetHeader.ControlWordSize,
                wanted = ifFragmented + overhead;
            int room = member.Tunnel is { } tunnel
                ? Math.Min(Math.Max(wanted, tunnel.Room), tunnel.Limit)
                : member.Aggregate!.Room(wanted);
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
                    : member.Sends ? (tunnel.Limit, tunnel.Limit)
                    : null
                )
                is not var (all, any)
            )
                continue;
            int overhead = member.StackSize + DetNetHeader.ControlWordSize;
            limits = (
                Math.Min(limits?.All ?? int.MaxValue, all - overhead),
                Math.Max(limits?.Any ?? 0, any - overhead)
            );
        }

        return limits;
    }
}
