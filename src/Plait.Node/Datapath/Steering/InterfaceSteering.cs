using Plait.Engine.Tables.Matching;
using Plait.Linux.Bpf;
using Plait.Model.Settings;
using Plait.Wire;
using static Plait.Linux.Bpf.BpfInstruction;

namespace Plait.Node.Datapath.Steering;

/// <summary>
/// Picks an interface's queue: DetNet's for what a service may match, else by the flow. X holds the start of the header
/// in hand.
/// </summary>
internal sealed class InterfaceSteering
{
    private const int MaxRules = 32,
        Start = 2,
        FirstField = 3;

    private readonly InterfaceSettings _settings;
    private readonly Rule[] _rules;
    private readonly Dictionary<Field, int> _slots;

    public InterfaceSteering(InterfaceSettings settings, IEnumerable<Rule> services)
    {
        _settings = settings;
        _rules = Rule.Cover(services, MaxRules);
        _slots = _rules
            .SelectMany(rule => rule.Conditions)
            .Select(condition => condition.Field)
            .OrderDescending()
            .Prepend(Field.Protocol)
            .Distinct()
            .Take(Slots - FirstField)
            .Index()
            .ToDictionary(field => field.Item, field => FirstField + field.Index);
    }

    public BpfInstruction[] Program(int ordinaryQueues) =>
        [
            Constant(FlowKey.Absent),
            .. _slots.Values.Select(Store),
            Constant(0),
            Store(QueueChoice.Chosen),
            Store(QueueChoice.Hidden),
            Store(Start),
            CopyToX,
            .. _settings.CarriesFrames ? Frame() : [At(0, 1), ShiftRight(4), .. Ip(v4: 4, v6: 6)],
            Recall(QueueChoice.Hidden),
            .. If([0], Transport()),
            .. QueueChoice.Choose(_rules, _slots, ordinaryQueues),
            Recall(QueueChoice.Chosen),
            ReturnA,
        ];

    private static BpfInstruction At(int offset, int size) => LoadLinkAtX(offset, size);

    private static BpfInstruction[] Hash(int offset) => [At(offset, 4), .. QueueChoice.Mix, RecallToX(Start)];

    private static BpfInstruction[] Advance(params BpfInstruction[] size) => [.. size, AddX, Store(Start), CopyToX];

    private BpfInstruction[] Keep(Field field, params BpfInstruction[] value) =>
        _slots.TryGetValue(field, out int slot) ? [.. value, Store(slot)] : [];

    private BpfInstruction[] KeepTag(BpfInstruction tag) =>
        [.. Keep(Field.Vlan, tag, And(0xfff)), .. Keep(Field.Pcp, tag, ShiftRight(13))];

    private BpfInstruction[] KeepAddresses(int source, int words) =>
        [
            .. Enumerable
                .Range(0, words)
                .SelectMany(word =>
                    (BpfInstruction[])
                        [
                            .. Keep(Field.Source + (byte)word, At(source + 4 * word, 4)),
                            .. Keep(Field.Destination + (byte)word, At(source + 4 * (words + word), 4)),
                        ]
                ),
        ];

    private BpfInstruction[] Frame() =>
        [
            .. Keep(Field.DestinationMac, At(0, 2)),
            .. Keep(Field.DestinationMac + 1, At(2, 4)),
            .. Keep(Field.SourceMac, At(6, 2)),
            .. Keep(Field.SourceMac + 1, At(8, 4)),
            .. Hash(2),
            .. Hash(8),
            .. Advance(Constant(EthernetFrame.HeaderSize)),
            .. Enumerable
                .Range(0, 3)
                .SelectMany(tag =>
                    (BpfInstruction[])
                        [
                            At(-2, 2),
                            .. If(
                                [EtherType.CustomerTag, EtherType.ServiceTag],
                                [.. tag == 0 ? KeepTag(At(0, 2)) : [], .. Advance(Constant(EthernetFrame.TagSize))]
                            ),
                        ]
                ),
            // The kernel keeps the outer tag beside the frame. It is the customer's, unless it names the interface.
            .. _settings.Vlan == 0 ? [LoadHasTag, .. If([1], KeepTag(LoadTag))] : Array.Empty<BpfInstruction>(),
            .. Keep(Field.EtherType, At(-2, 2)),
            At(-2, 2),
            .. Ip(EtherType.Ipv4, EtherType.Ipv6),
        ];

    /// <summary>Reads the IP header of the version that the accumulator names, by one of these two values.</summary>
    private BpfInstruction[] Ip(int v4, int v6) =>
        [
            .. If(
                [v4],
                [
                    .. Keep(Field.IpVersion, Constant(4)),
                    .. Keep(Field.Dscp, At(1, 1), ShiftRight(2)),
                    .. KeepAddresses(12, 1),
                    .. Hash(12),
                    .. Hash(16),
                    At(6, 2),
                    And(0x3fff),
                    Store(QueueChoice.Hidden),
                    .. Keep(Field.Protocol, At(9, 1)),
                    .. Advance(At(0, 1), And(0xf), ShiftLeft(2)),
                    Constant(0),
                ]
            ),
            .. If(
                [v6],
                [
                    .. Keep(Field.IpVersion, Constant(6)),
                    .. Keep(Field.Dscp, At(0, 2), ShiftRight(6), And(0x3f)),
                    .. Keep(Field.FlowLabel, At(0, 4), And(0xfffff)),
                    .. KeepAddresses(8, 4),
                    .. Hash(20),
                    .. Hash(36),
                    .. Keep(Field.Protocol, At(6, 1)),
                    .. If(Protocols(IpProtocol.IsV6Extension), Constant(1), Store(QueueChoice.Hidden)),
                    .. Advance(Constant(IpHeader.V6Size)),
                ]
            ),
        ];

    private BpfInstruction[] Transport() =>
        [
            Recall(_slots[Field.Protocol]),
            .. If(
                Protocols(IpProtocol.HasPorts),
                [.. Keep(Field.SourcePort, At(0, 2)), .. Keep(Field.DestinationPort, At(2, 2)), .. Hash(0)]
            ),
            Recall(_slots[Field.Protocol]),
            .. If([IpProtocol.Esp], Keep(Field.Spi, At(0, 4))),
            Recall(_slots[Field.Protocol]),
            .. If([IpProtocol.Ah], Keep(Field.Spi, At(4, 4))),
        ];

    private static int[] Protocols(Func<byte, bool> wanted) =>
        [.. Enumerable.Range(0, 256).Where(protocol => wanted((byte)protocol))];
}
