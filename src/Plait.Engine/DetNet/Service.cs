using Plait.Engine.Interfaces;
using Plait.Wire;

namespace Plait.Engine.DetNet;

/// <summary>A DetNet service's settings and state. One worker owns all that changes.</summary>
internal sealed class Service
{
    private const int OamHistory = 64;

    private readonly TokenBucket? _policer;
    private uint _next;

    public Service(int index, ServiceSettings settings, Interface? egress)
    {
        (Index, Settings, Egress) = (index, settings, egress);
        _policer = settings.Rate is { } bits ? new TokenBucket(bits / 8.0, settings.Burst) : null;
        From = [.. settings.From.Select((member, place) => new IncomingMember(this, place, member))];
        if (From.Length > 0 && settings.SequenceBits > 0)
            (Data, Oam) = (new SequenceSpace(this, settings.SequenceBits, settings.History), new SequenceSpace(this, DetNetHeader.OamSequenceBits, OamHistory));
    }

    public int Index { get; }

    public ServiceSettings Settings { get; }

    public IncomingMember[] From { get; }

    public OutgoingMember[] To { get; set; } = [];

    public Interface? Egress { get; }

    /// <summary>Null where nothing numbered is received.</summary>
    public SequenceSpace? Data { get; }

    public SequenceSpace? Oam { get; }

    /// <summary>What it has sent on or delivered, each packet once.</summary>
    public Traffic Passed { get; private set; }

    public long Policed { get; private set; }

    /// <summary>The OAM packets that have come, each copy counted.</summary>
    public long OamPackets { get; set; }

    /// <summary>Set while the labels inside one of its packets are being switched.</summary>
    public bool IsLookingUp { get; set; }

    public uint TakeSequence() => _next++ & ((1u << Settings.SequenceBits) - 1);

    /// <summary>Counts a packet of this size as passed, or as policed. OAM shares the data's rate, and is not counted with it.</summary>
    public bool Admit(int bytes, TimeSpan now, bool isOam = false)
    {
        bool passes = _policer?.TryTake(bytes, now) != false;
        if (!passes)
            Policed++;
        else if (!isOam)
            Passed = new Traffic(Passed.Packets + 1, Passed.Bytes + bytes);
        return passes;
    }

    /// <summary>The largest packet that every member carries in one piece. A smaller member's copies would be lost unseen.</summary>
    /// <param name="ifFragmented">The least that counts for a tunnel which may fragment.</param>
    public int Room(int ifFragmented = 0)
    {
        int least = int.MaxValue;
        foreach (OutgoingMember member in To)
        {
            int overhead = member.StackSize + DetNetHeader.ControlWordSize, wanted = ifFragmented + overhead;
            int room = member.Tunnel is { } tunnel ? Math.Min(Math.Max(wanted, tunnel.Room), tunnel.Limit) : member.Aggregate!.Room(wanted);
            least = Math.Min(least, room - overhead);
        }

        return least;
    }
}
