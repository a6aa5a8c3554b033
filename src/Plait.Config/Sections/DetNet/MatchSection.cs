using System.Collections.Immutable;
using System.Globalization;
using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.DetNet;

/// <summary>
/// Reads which packets a service takes. A key with several values gives a list of conditions for each.
/// </summary>
internal sealed class MatchSection(InterfaceSettings? ingress)
{
    public const int MaxCombinations = 256;

    private const uint MaxFlowLabel = 0xfffff;
    private const uint MaxPcp = 7;

    // Below this, the field is a length.
    private const uint MinEtherType = 0x600;

    public static readonly Keys Keys = new(
        "a match",
        [
            "destination",
            "source",
            "protocol",
            "source-port",
            "destination-port",
            "dscp",
            "flow-label",
            "spi",
            "vlan",
            "pcp",
            "ethertype",
            "source-mac",
            "destination-mac",
        ]
    );

    private static readonly Dictionary<string, uint> Protocols = ProtocolNames.All.ToDictionary(
        protocol => protocol.Name,
        protocol => (uint)protocol.Number,
        StringComparer.OrdinalIgnoreCase
    );

    private static readonly Dictionary<string, uint> EtherTypes = new(StringComparer.OrdinalIgnoreCase)
    {
        ["ipv4"] = EtherType.Ipv4,
        ["arp"] = EtherType.Arp,
        ["ipv6"] = EtherType.Ipv6,
        ["mpls"] = EtherType.Mpls,
    };

    private ImmutableArray<Condition>[] _combinations =
    [
        [],
    ];

    public List<(Value At, Prefix Prefix)> Destinations { get; } = [];

    public ImmutableArray<ImmutableArray<Condition>> Read(Value? value)
    {
        if (value is not { } given || Section.Read(given, Keys) is not { } section)
            return
            [
                [],
            ];

        int errors = given.Diagnostics.ErrorCount;
        Add(section["destination"], item => ReadPrefix(item, Field.Destination));
        Add(section["source"], item => ReadPrefix(item, Field.Source));
        Add(section["protocol"], item =>
            Range(item, Field.Protocol, 0, byte.MaxValue, Protocols, "a name such as udp or tcp, or ")
        );
        Add(section["source-port"], item => Range(item, Field.SourcePort, 0, ushort.MaxValue));
        Add(section["destination-port"], item => Range(item, Field.DestinationPort, 0, ushort.MaxValue));
        Add(section["dscp"], ReadDscp);
        Add(section["flow-label"], ReadFlowLabel);
        Add(section["spi"], ReadSpi);
        Add(OfFrames(section["vlan"]), item => Range(item, Field.Vlan, 0, InterfaceSection.MaxVlan));
        Add(OfFrames(section["pcp"]), item => Range(item, Field.Pcp, 0, MaxPcp));
        Add(OfFrames(section["ethertype"]), item =>
            Range(item, Field.EtherType, MinEtherType, ushort.MaxValue, EtherTypes, "ipv4, ipv6, arp, mpls, or ")
        );
        Add(OfFrames(section["source-mac"]), item => ReadMac(item, Field.SourceMac));
        Add(OfFrames(section["destination-mac"]), item => ReadMac(item, Field.DestinationMac));

        if (given.Diagnostics.ErrorCount == errors && !_combinations.Any(CanMatch))
            given.Error(
                "no packet can match all of this, since it mixes IP versions or names fields that the protocol lacks; "
                    + "remove a key, or write two services"
            );
        return [.. _combinations];
    }

    private static bool CanMatch(ImmutableArray<Condition> conditions)
    {
        if (!conditions.GroupBy(condition => condition.Field).All(Overlap))
            return false;

        bool testsPorts = conditions.Any(condition => condition.Field is Field.SourcePort or Field.DestinationPort);
        if (testsPorts && !Enumerable.Range(0, byte.MaxValue + 1).Any(AllowsWithPorts))
            return false;

        bool testsIp = conditions.Any(condition => condition.Field >= Field.IpVersion);
        return !testsIp || AllowsIp(EtherType.Ipv4, version: 4) || AllowsIp(EtherType.Ipv6, version: 6);

        bool AllowsWithPorts(int protocol) =>
            IpProtocol.HasPorts((byte)protocol) && Allows(Field.Protocol, (uint)protocol);

        bool AllowsIp(uint etherType, uint version) =>
            Allows(Field.EtherType, etherType) && Allows(Field.IpVersion, version);

        bool Allows(Field field, uint value) =>
            conditions
                .Where(condition => condition.Field == field)
                .All(range => range.Low <= value && value <= range.High);
    }

    private static bool Overlap(IEnumerable<Condition> ranges) =>
        ranges.Max(range => range.Low) <= ranges.Min(range => range.High);

    private static Condition[] ReadDscp(Value item)
    {
        if (item.Text is [>= '0' and <= '9', ..])
            return Range(item, Field.Dscp, 0, Dscp.Max);
        return Dscp.Read(item) is { } dscp ? [new Condition(Field.Dscp, dscp)] : [];
    }

    private static Condition[] ReadFlowLabel(Value item) =>
        [.. Range(item, Field.FlowLabel, 0, MaxFlowLabel), new Condition(Field.IpVersion, 6)];

    private static Condition[] ReadSpi(Value item) =>
        Range(item, Field.Spi, 1, uint.MaxValue) is [var spi]
            ? [spi, new Condition(Field.Protocol, IpProtocol.Esp, IpProtocol.Ah)]
            : [];

    private static Condition[] Range(
        Value item,
        Field field,
        uint min,
        uint max,
        Dictionary<string, uint>? names = null,
        string alternatives = ""
    )
    {
        if (names is not null && names.TryGetValue(item.Text ?? "", out uint named))
            return [new Condition(field, named)];
        return item.Range(min, max, alternatives) is var (low, high)
            ? [new Condition(field, (uint)low, (uint)high)]
            : [];
    }

    private static IEnumerable<Condition> ReadMac(Value item, Field field)
    {
        string[] pairs = (item.Text ?? "").Split(':', '-');
        bool hasForm = pairs.Length == MacAddress.Size && pairs.All(pair => pair.Length == 2);
        if (hasForm && long.TryParse(string.Concat(pairs), NumberStyles.AllowHexSpecifier, null, out long bits))
            return Condition.For(field, new MacAddress(bits));
        return item.Expected<Condition[]>("a MAC address, such as 02:00:00:00:00:01") ?? [];
    }

    private IEnumerable<Condition> ReadPrefix(Value item, Field field)
    {
        if (item.Network() is not { } prefix)
            return [];
        if (field == Field.Destination)
            Destinations.Add((item, prefix));
        return Condition.For(field, prefix);
    }

    private Value? OfFrames(Value? value)
    {
        if (ingress is { CarriesFrames: false })
            value?.Error(
                $"{value?.Key} is a field of frames, and a tun interface has none; "
                    + "remove it, or use an interface of type tap or ethernet"
            );
        return value;
    }

    private void Add(Value? value, Func<Value, IEnumerable<Condition>> read)
    {
        if (value is not { } list)
            return;

        Value[] items = list.Items();
        if (items.Length == 0)
            list.Error($"{list.Key} is empty, so nothing would match; give a value, or remove the key");
        else if ((long)items.Length * _combinations.Length > MaxCombinations)
            list.Error(
                $"the lists of this match make more than the limit of {MaxCombinations} combinations; "
                    + "use ranges and prefixes, or several services"
            );
        else
            _combinations =
            [
                .. items
                    .Select(item => read(item).ToArray())
                    .SelectMany(more => _combinations.Select(before => before.AddRange(more))),
            ];
    }
}
