using Plait.Engine.Tables.Matching;
using Plait.Linux.Bpf;
using Plait.Model.Settings;
using Plait.Wire;
using static Plait.Linux.Bpf.BpfInstruction;

namespace Plait.Node.Datapath.Steering;

/// <summary>
/// Picks a listener's socket: DetNet's for an S-label, else by source and source port; and on IPv6, the worker's second
/// if the checksum is zero.
/// </summary>
internal sealed class ListenerSteering(int ordinaryWorkers, IEnumerable<Rule> members)
{
    private const int MaxRanges = 64,
        MaxLabels = 8,
        Label = 2;

    private readonly Rule[] _labels = Rule.Cover(
        members.Select(member => new Rule(0, member.Conditions.Where(condition => condition.Field == Field.Label))),
        MaxRanges
    );

    public int OrdinaryWorkers => ordinaryWorkers;

    /// <summary>How many have a socket.</summary>
    public int Workers => ordinaryWorkers + (_labels.Length > 0 ? 1 : 0);

    public BpfInstruction[] Program(bool v6) => v6 ? V6() : V4();

    // The program is given the UDP payload.
    private static BpfInstruction[] LoadBottomEntry(int depth)
    {
        BpfInstruction[] deeper = depth + 1 < MaxLabels ? LoadBottomEntry(depth + 1) : [];
        return
        [
            LoadFrame(depth * LabelEntry.Size, LabelEntry.Size),
            SkipIfAnyBit(0x100, (byte)deeper.Length),
            .. deeper,
        ];
    }

    private BpfInstruction[] V4() =>
        [
            LoadWord(12),
            Store(QueueChoice.Chosen),
            LoadByte(0),
            And(0xf),
            ShiftLeft(2),
            CopyToX,
            LoadHalfAtX(0),
            .. Choose(),
            Recall(QueueChoice.Chosen),
            ReturnA,
        ];

    private BpfInstruction[] V6() =>
        [
            // Behind extension headers the checksum is out of reach, so such a datagram must have one. It is steered by
            // its source alone.
            LoadWord(20),
            Store(QueueChoice.Chosen),
            LoadByte(6),
            .. If([IpProtocol.Udp], LoadHalf(IpHeader.V6Size)),
            .. Choose(),
            LoadByte(6),
            .. If(
                [IpProtocol.Udp],
                [
                    LoadHalf(IpHeader.V6Size + Udp.ChecksumOffset),
                    .. If([0], Recall(QueueChoice.Chosen), ShiftLeft(1), Add(1), ReturnA),
                ]
            ),
            Recall(QueueChoice.Chosen),
            ShiftLeft(1),
            ReturnA,
        ];

    private BpfInstruction[] Choose() =>
        [
            .. QueueChoice.Mix,
            .. _labels.Length == 0 ? [] : (BpfInstruction[])[.. LoadBottomEntry(0), ShiftRight(12), Store(Label)],
            .. QueueChoice.Choose(_labels, new() { [Field.Label] = Label }, ordinaryWorkers),
        ];
}
