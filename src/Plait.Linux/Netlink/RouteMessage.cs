using System.Runtime.InteropServices;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>Reads the addresses and links in a route's message. A rule's has its prefixes in the same places.</summary>
internal static class RouteMessage
{
    private const ushort DestinationType = 1,
        SourceType = 2,
        GatewayType = 5,
        MultipathType = 9,
        ViaType = 18;

    public static Prefix Destination(ReadOnlySpan<byte> message) =>
        Read(message, DestinationType, MemoryMarshal.Read<RouteHeader>(message).DestinationLength);

    public static Prefix Source(ReadOnlySpan<byte> message) =>
        Read(message, SourceType, MemoryMarshal.Read<RouteHeader>(message).SourceLength);

    /// <summary>An IPv4 route may name an IPv6 router, in a <c>struct rtvia</c>.</summary>
    public static Address? Gateway(ReadOnlySpan<byte> message)
    {
        ReadOnlySpan<byte> attributes = message[RouteHeader.Size..];
        ReadOnlySpan<byte> via = AttributeHeader.Find(attributes, ViaType);
        ReadOnlySpan<byte> address = via.IsEmpty
            ? AttributeHeader.Find(attributes, GatewayType)
            : via[sizeof(ushort)..];
        return address.Length is 4 or 16 ? Address.Read(address) : null;
    }

    public static int[] HopLinks(ReadOnlySpan<byte> message) => Array.ConvertAll(Hops(message), hop => hop.Link);

    /// <summary>Empty unless it lists several.</summary>
    public static NextHopHeader[] Hops(ReadOnlySpan<byte> message)
    {
        ReadOnlySpan<byte> list = AttributeHeader.Find(message[RouteHeader.Size..], MultipathType);
        if (list.IsEmpty)
            return [];

        List<NextHopHeader> hops = [];
        while (MemoryMarshal.TryRead(list, out NextHopHeader hop) && hop.Length > 0 && hop.Length <= list.Length)
        {
            hops.Add(hop);
            list = list[hop.Length..];
        }

        return [.. hops];
    }

    private static Prefix Read(ReadOnlySpan<byte> message, ushort type, int length)
    {
        bool v6 = MemoryMarshal.Read<RouteHeader>(message).Family == SocketAddress.Inet6;
        return AttributeHeader.Find(message[RouteHeader.Size..], type) is { Length: 4 or 16 } address
            ? new Prefix(Address.Read(address), length)
            : new Prefix(Address.Any(v6), 0);
    }

    /// <summary>A <c>struct rtnexthop</c>.</summary>
    public readonly record struct NextHopHeader(ushort Length, byte Flags, byte Weight, int Link);
}
