using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>What bears on a tunnel in a rule of ip-rule(8). It may have other conditions too.</summary>
internal readonly record struct RoutingRule(Prefix Source, Prefix Destination, RuleSelector Selector)
{
    /// <summary>The table that it looks in; 0 if it does something else.</summary>
    public int Table { get; init; }

    public bool IsInverted { get; init; }

    /// <summary>0 for any.</summary>
    public byte Protocol { get; init; }

    public bool HasDestinationPorts { get; init; }

    /// <summary>
    /// Whether it has an <c>iif</c> other than loopback. What the host sends matches that only from within a VRF.
    /// </summary>
    public bool IsForArrivals { get; init; }

    /// <summary>Equal for rules that differ only in their priority and their selector.</summary>
    public string Remainder { get; init; } = "";

    /// <summary>Reads a rule, whose <c>struct fib_rule_hdr</c> is laid out as a route's header is.</summary>
    public static RoutingRule Read(ReadOnlySpan<byte> rule)
    {
        const ushort InputName = 3,
            Priority = 6,
            Mark = 10,
            TableId = 15,
            IpProto = 22,
            SourcePorts = 23,
            DestinationPorts = 24,
            Dscp = 25,
            LastType = 40;
        const uint Inverted = 2,
            ToTable = 1;
        RouteHeader header = MemoryMarshal.Read<RouteHeader>(rule);
        ReadOnlySpan<byte> attributes = rule[RouteHeader.Size..];
        ReadOnlySpan<byte> input = AttributeHeader.Find(attributes, InputName);
        string remainder = $"{header.SourceLength} {header.DestinationLength} {header.Type} {header.Flags}";
        for (ushort type = 1; type <= LastType; type++)
        {
            if (
                type is not (Priority or Mark or SourcePorts or Dscp)
                && AttributeHeader.Find(attributes, type) is [_, ..] value
            )
                remainder += $" {type}={Convert.ToHexString(value)}";
        }

        return new RoutingRule(RouteMessage.Source(rule), RouteMessage.Destination(rule), RuleSelector.Read(rule))
        {
            Table = header.Type == ToTable ? AttributeHeader.FindInt(attributes, TableId) : 0,
            IsInverted = (header.Flags & Inverted) != 0,
            Protocol = AttributeHeader.Find(attributes, IpProto) is [var protocol] ? protocol : default,
            HasDestinationPorts = !AttributeHeader.Find(attributes, DestinationPorts).IsEmpty,
            IsForArrivals = !input.IsEmpty && !input.SequenceEqual("lo\0"u8),
            Remainder = remainder,
        };
    }

    public bool Covers(Address source, Address destination) =>
        Source.Covers(Prefix.Host(source)) && Destination.Covers(Prefix.Host(destination));
}
