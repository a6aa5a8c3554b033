using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>The kernel's answer to a route lookup. <c>Mtu</c> is 0 unless the route has one of its own, set or learned.</summary>
internal readonly record struct KernelRoute(bool IsLocal, int Link, int Mtu, int PrefixLength, int Metric);

internal sealed partial class RouteNetlink
{
    /// <summary>Where the kernel would send a packet; null if nowhere.</summary>
    /// <param name="destination">The packet's destination.</param>
    /// <param name="source">Its source, which policy rules may look at.</param>
    /// <param name="link">If not 0, only routes over this link count.</param>
    /// <param name="tableEntry">Describe the matching entry, with its prefix length and metric, in place of the path.</param>
    public KernelRoute? Lookup(Address destination, Address? source = null, int link = 0, bool tableEntry = false)
    {
        const uint FibMatch = 0x2000;
        const ushort MtuMetric = 2;
        var header = new RouteHeader(Family(destination), (byte)destination.BitCount, (byte)(source?.BitCount ?? 0), Flags: tableEntry ? FibMatch : 0);
        NetlinkWriter request = new NetlinkWriter().Start(GetRoute, 0, header).Add(RouteDestination, destination).Add(RouteLink, link);
        if (source is { } from)
            request.Add(RouteSource, from);

        KernelRoute? route = null;
        _socket.Exchange(request, answer =>
        {
            RouteHeader found = MemoryMarshal.Read<RouteHeader>(answer);
            ReadOnlySpan<byte> attributes = answer[RouteHeader.Size..];
            route = new KernelRoute(
                found.Type == LocalType,
                AttributeHeader.FindInt(attributes, RouteLink),
                AttributeHeader.FindInt(AttributeHeader.Find(attributes, RouteMetrics), MtuMetric),
                found.DestinationLength,
                AttributeHeader.FindInt(attributes, RouteMetric));
        });
        return route;
    }
}
