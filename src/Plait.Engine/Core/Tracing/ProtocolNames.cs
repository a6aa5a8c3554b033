using System.Globalization;
using Plait.Wire;

namespace Plait.Engine.Core.Tracing;

/// <summary>IP protocols as a trace names them, and as a filter takes them.</summary>
internal static class ProtocolNames
{
    private static readonly (string Name, byte Number)[] Known =
    [
        ("icmp", IpProtocol.Icmp),
        ("igmp", IpProtocol.Igmp),
        ("tcp", IpProtocol.Tcp),
        ("udp", IpProtocol.Udp),
        ("esp", IpProtocol.Esp),
        ("ah", IpProtocol.Ah),
        ("icmpv6", IpProtocol.V6Icmp),
        ("sctp", IpProtocol.Sctp),
    ];

    public static string Of(byte protocol) =>
        Array.Find(Known, one => one.Number == protocol).Name ?? $"protocol {protocol}";

    public static byte? Parse(string text) =>
        byte.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out byte number) ? number
        : Array.Find(Known, one => one.Name.Equals(text, StringComparison.OrdinalIgnoreCase))
            is { Name: not null } found
            ? found.Number
        : null;
}
