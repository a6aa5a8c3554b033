namespace Plait.Wire;

/// <summary>IANA's protocol numbers.</summary>
internal static class IpProtocol
{
    public const byte V6HopByHop = 0;
    public const byte Icmp = 1;
    public const byte Igmp = 2;
    public const byte Ipv4InIp = 4;
    public const byte Tcp = 6;
    public const byte Udp = 17;
    public const byte Dccp = 33;
    public const byte Ipv6InIp = 41;
    public const byte V6Routing = 43;
    public const byte V6Fragment = 44;
    public const byte Gre = 47;
    public const byte Esp = 50;
    public const byte Ah = 51;
    public const byte V6Icmp = 58;
    public const byte V6DestinationOptions = 60;
    public const byte Sctp = 132;
    public const byte UdpLite = 136;
    public const byte MplsInIp = 137;

    public static bool HasPorts(byte protocol) => protocol is Tcp or Udp or Sctp or Dccp or UdpLite;

    public static bool IsV6Extension(byte protocol) =>
        protocol is V6HopByHop or V6Routing or V6Fragment or V6DestinationOptions;
}
