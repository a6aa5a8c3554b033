using System.Globalization;

namespace Plait.Wire;

/// <summary>The names of IP protocols, as a file's matches and a trace's filters take them, and as a trace prints them.</summary>
internal static class ProtocolNames
{
    /// <summary>Of two names for one number, the first is printed.</summary>
    public static IReadOnlyList<(string Name, byte Number)> All { get; } =
    [
        ("icmp", IpProtocol.Icmp),
        ("igmp", IpProtocol.Igmp),
        ("tcp", IpProtocol.Tcp),
        ("udp", IpProtocol.Udp),
        ("dccp", IpProtocol.Dccp),
        ("gre", IpProtocol.Gre),
        ("esp", IpProtocol.Esp),
        ("ah", IpProtocol.Ah),
        ("icmpv6", IpProtocol.V6Icmp),
        ("icmp6", IpProtocol.V6Icmp),
        ("sctp", IpProtocol.Sctp),
        ("udplite", IpProtocol.UdpLite),
    ];

    public static string Of(byte protocol) =>
        All.FirstOrDefault(known => known.Number == protocol).Name ?? $"protocol {protocol}";

    /// <summary>Reads a number, or a name in either case. Null for anything else.</summary>
    public static byte? Parse(string text)
    {
        if (byte.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out byte protocol))
            return protocol;

        foreach ((string name, byte number) in All)
        {
            if (name.Equals(text, StringComparison.OrdinalIgnoreCase))
                return number;
        }

        return null;
    }
}
