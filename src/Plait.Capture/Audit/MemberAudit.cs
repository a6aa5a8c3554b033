using System.Runtime.CompilerServices;

namespace Plait.Capture.Audit;

/// <summary>
/// A DetNet member flow, as seen at one place. It has no port if it is native, or does not keep to one.
/// </summary>
internal sealed record Member(
    TunnelRecord Tunnel,
    uint[] Labels,
    ushort? SourcePort,
    string? Interface,
    SequenceRecord Sequence
)
{
    /// <summary>For one that does not keep to a port, the first packet on each port after the first.</summary>
    public Evidence? PortChanges { get; init; }

    /// <summary>Only where the capture may have seen one packet on several interfaces, and does not say so.</summary>
    public Sightings? Sightings { get; init; }

    public IEnumerable<Finding> Findings =>
        new (Rule Rule, Evidence? Evidence, string? Detail)[]
        {
            (Rule.DetNetLoss, Sequence.Lost, $"{Sequence.Lost.Count} lost; the packets listed follow the gaps"),
            (Rule.DetNetDuplicate, Sequence.Duplicates, null),
            (Rule.DetNetPort, PortChanges, null),
            (Rule.DetNetLate, Sequence.Late, null),
            (Rule.DetNetJump, Sequence.Jumps, null),
            (Rule.Recaptured, Sightings?.Recaptured, null),
        }
            .Where(candidate => candidate.Evidence?.Count > 0)
            .Select(found => new Finding(found.Rule, Tunnel, this, found.Evidence!, found.Detail));
}

/// <summary>
/// Sorts numbered packets into members. The same labels on two source ports are two members if both carry the
/// numbers, and one member that changes its port if they share them out. So both readings are kept until the end.
/// </summary>
internal sealed class MemberAudit(int limit)
{
    private readonly BoundedTable<(ulong Stream, ushort Port), Member> _members = new("members", limit);

    // Only a new member adds a key, so this is no larger than the table of members.
    private readonly Dictionary<ulong, Stream> _streams = [];

    public Overflow Overflow => _members.Overflow;

    /// <param name="tunnel">What it came in.</param>
    /// <param name="vantage">Where it was captured.</param>
    /// <param name="labels">The labels above the control word.</param>
    /// <param name="port">Its source port.</param>
    /// <param name="number">Its sequence number.</param>
    /// <param name="isCertain">False for a control word that may be a pseudowire's.</param>
    /// <param name="packet">The packet.</param>
    /// <returns>False if the packet is taken for that of a pseudowire with no sequence numbers.</returns>
    public bool TryAdd(
        TunnelRecord tunnel,
        Vantage vantage,
        ReadOnlySpan<uint> labels,
        ushort port,
        uint number,
        bool isCertain,
        in CapturedPacket packet
    )
    {
        ulong key = vantage.Key.With((ulong)tunnel.Index).WithLabels(labels).Value;
        if (!isCertain && number == 0 && !_members.Has((key, port)))
            return false;

        ref Member? member = ref _members.Find((key, port), packet.Number, out bool isNew);
        if (Unsafe.IsNullRef(ref member))
            return true;

        if (!_streams.TryGetValue(key, out Stream? stream))
        {
            stream = new Stream(new SequenceRecord(maySkipZero: !isCertain), isCertain);
            _streams.Add(key, stream);
        }

        if (isNew)
        {
            member = new Member(
                tunnel,
                labels.ToArray(),
                tunnel.Key.IsNative ? null : port,
                packet.InterfaceName,
                new SequenceRecord(maySkipZero: !isCertain)
            )
            {
                Sightings = vantage.Crossing == 0 ? null : new Sightings(vantage.Crossing),
            };
            if (stream.Members.Count > 0)
                stream.PortChanges.Add(packet.Number);
            stream.Members.Add(member);
        }

        // A service with no sequence numbers repeats 0.
        bool isNumbered = number != 0 || member!.Sequence.IsNumbered;
        if (isNumbered && member!.Sightings?.TryTakeRepeat(number, packet) == true)
            return true;

        member!.Sequence.Add(number, packet.Number);
        stream.Sequence.Add(number, packet.Number);
        return true;
    }

    public List<Member> Finish() => [.. _streams.Values.SelectMany(stream => stream.Finish())];

    /// <summary>The packets with one stack of labels, whatever their ports.</summary>
    private sealed record Stream(SequenceRecord Sequence, bool IsCertain)
    {
        public List<Member> Members { get; } = [];

        public Evidence PortChanges { get; } = new();

        public List<Member> Finish()
        {
            // What was taken for a control word may be the start of a MAC address, and then it does not count up.
            if (!IsCertain && 4 * (Sequence.Steps + Members.Sum(member => member.Sequence.Steps)) < Sequence.Packets)
                return [];

            Sequence.Finish();
            Members.ForEach(member => member.Sequence.Finish());

            bool isOne = IsOneMember();
            foreach (Member member in Members)
            {
                SequenceRecord counted = isOne ? Sequence : member.Sequence;
                foreach (Evidence duplicates in member.Sightings?.Duplicates ?? [])
                    counted.AddDuplicates(duplicates);
            }

            if (!isOne)
                return Members;

            Member merged = Members[0] with
            {
                SourcePort = null,
                Sequence = Sequence,
                PortChanges = IsCertain ? PortChanges : null,
            };
            return [merged];
        }

        /// <summary>Whether the ports share the numbers out: read as one, they repeat few, and lose or jump no more.</summary>
        private bool IsOneMember()
        {
            long offBusiestPort = Sequence.Packets - Members.Max(member => member.Sequence.Packets);
            return Sequence.IsNumbered
                && Sequence.Duplicates.Count * 2 < offBusiestPort
                && Sequence.Jumps.Count <= Members.Sum(member => member.Sequence.Jumps.Count)
                && Sequence.Lost.Count <= Members.Sum(member => member.Sequence.Lost.Count + 1);
        }
    }
}
