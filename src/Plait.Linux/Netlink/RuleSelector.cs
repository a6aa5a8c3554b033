using System.Runtime.InteropServices;

namespace Plait.Linux.Netlink;

/// <summary>Values that a routing rule matches. Each is 0 if the rule does not look at it.</summary>
/// <param name="Mark">The firewall's mark.</param>
/// <param name="Dscp">From <c>tos</c> or <c>dscp</c>.</param>
/// <param name="SourcePort">The last of the rule's range.</param>
internal readonly record struct RuleSelector(int Mark, int Dscp, ushort SourcePort)
{
    /// <summary>Reads a rule, whose <c>struct fib_rule_hdr</c> is laid out as a route's header is.</summary>
    public static RuleSelector Read(ReadOnlySpan<byte> rule)
    {
        const ushort FirewallMark = 10,
            SourcePortRange = 23,
            FullDscp = 25;
        ReadOnlySpan<byte> attributes = rule[RouteHeader.Size..];
        ReadOnlySpan<ushort> ports = MemoryMarshal.Cast<byte, ushort>(
            AttributeHeader.Find(attributes, SourcePortRange)
        );
        return new RuleSelector(
            AttributeHeader.FindInt(attributes, FirewallMark),
            AttributeHeader.Find(attributes, FullDscp) is [var dscp]
                ? dscp
                : MemoryMarshal.Read<RouteHeader>(rule).Tos >> 2,
            ports.IsEmpty ? default : ports[^1]
        );
    }
}
