using System.Runtime.InteropServices;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>Reads the addresses and links in a route's message. A rule's has its prefixes in the same places.</summary>
internal static class RouteMessage
{
    private const ushort DestinationType = 1,
        SourceType = 2,
        LinkType = 4,
        GatewayType = 5,
        MultipathType = 9,
        ViaType = 18;

    public static Prefix Destination(ReadOnlySpan<byte> message) =>
        Read(message, DestinationType, MemoryMarshal.Read<RouteHeader>(message).DestinationLength);

    public static Prefix Source(ReadOnlySpan<byte> message) =>
        Read(message, SourceType, MemoryMarshal.Read<RouteHeader>(message).SourceLength);

    public static Address? Gateway(ReadOnlySpan<byte> message) => GatewayIn(message[RouteHeader.Size..]);

    /// <summary>Whether a next hop's flags have neither RTNH_F_DEAD nor RTNH_F_LINKDOWN.</summary>
    public static bool IsUsable(uint flags) => (flags & (0x01 | 0x10)) == 0;

    public static int[] HopLinks(ReadOnlySpan<byte> message) => Array.ConvertAll(Hops(message), hop => hop.Link);

    /// <summary>Its one next hop, or its several. None where it tells only of a next-hop object.</summary>
    public static RouteHop[] NextHops(ReadOnlySpan<byte> message)
    {
        int link = AttributeHeader.FindInt(message[RouteHeader.Size..], LinkType);
        if (link == 0)
            return Hops(message);
        return [new RouteHop(Gateway(message), link, IsUsable(MemoryMarshal.Read<RouteHeader>(message).Flags))];
    }

    /// <summary>Empty unless it lists several.</summary>
    public static RouteHop[] Hops(ReadOnlySpan<byte> message)
    {
        ReadOnlySpan<byte> list = AttributeHeader.Find(message[RouteHeader.Size..], MultipathType);
        if (list.IsEmpty)
            return [];

        List<RouteHop> hops = [];
        while (
            MemoryMarshal.TryRead(list, out NextHopHeader hop)
            && hop.Length >= NextHopHeader.Size
            && hop.Length <= list.Length
        )
        {
            hops.Add(new RouteHop(GatewayIn(list[NextHopHeader.Size..hop.Length]), hop.Link, IsUsable(hop.Flags)));
            list = list[hop.Length..];
        }

        return [.. hops];
    }

    // An IPv4 route may name an IPv6 router, in a struct rtvia.
    private static Address? GatewayIn(ReadOnlySpan<byte> attributes)
    {
        ReadOnlySpan<byte> via = AttributeHeader.Find(attributes, ViaType);
        ReadOnlySpan<byte> address = via.IsEmpty
            ? AttributeHeader.Find(attributes, GatewayType)
            : via[sizeof(ushort)..];
        return address.Length is 4 or 16 ? Address.Read(address) : null;
    }

    private static Prefix Read(ReadOnlySpan<byte> message, ushort type, int length)
    {
        bool v6 = MemoryMarshal.Read<RouteHeader>(message).Family == SocketAddress.Inet6;
        return AttributeHeader.Find(message[RouteHeader.Size..], type) is { Length: 4 or 16 } address
            ? new Prefix(Address.Read(address), length)
            : new Prefix(Address.Any(v6), 0);
    }

    /// <summary>A <c>struct rtnexthop</c>.</summary>
    private readonly record struct NextHopHeader(ushort Length, byte Flags, byte Weight, int Link)
    {
        public const int Size = 8;
    }
}
