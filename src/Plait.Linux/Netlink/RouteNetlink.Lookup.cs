using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>What the kernel's rules and routes choose a packet's path by, as in a <c>struct flowi</c>.</summary>
internal readonly record struct RouteKey(Address Destination, Address? Source = null)
{
    /// <summary>TCP or UDP; 0 leaves the protocol and the ports out.</summary>
    public byte Protocol { get; init; }

    public ushort SourcePort { get; init; }

    public ushort DestinationPort { get; init; }

    public int Dscp { get; init; }

    /// <summary>The firewall's mark.</summary>
    public int Mark { get; init; }
}

/// <summary>
/// The kernel's answer to a route lookup. <c>Mtu</c> is 0 unless the route has one of its own, set or learned.
/// </summary>
internal readonly record struct KernelRoute(bool IsLocal, int Link, int Mtu, int PrefixLength, int Metric)
{
    /// <summary>Null for a destination on the link itself.</summary>
    public Address? Gateway { get; init; }

    /// <summary>Whether the route wraps its packets, as one with <c>encap mpls</c> does.</summary>
    public bool Encapsulates { get; init; }

    /// <summary>Of a table's entry: who made it.</summary>
    public byte Protocol { get; init; }

    /// <summary>Of a table's entry: the links of its next hops, if it lists several.</summary>
    public int[] HopLinks { get; init; } = [];
}

internal sealed partial class RouteNetlink
{
    /// <summary>Where the kernel would send a packet that has only these addresses to go by.</summary>
    public KernelRoute? Lookup(Address destination, Address? source = null, int link = 0, bool tableEntry = false) =>
        Lookup(new RouteKey(destination, source), link, tableEntry);

    /// <summary>Where the kernel would send a packet; null if nowhere.</summary>
    /// <param name="key">The packet's headers.</param>
    /// <param name="link">
    /// If not 0, only routes over this link count. IPv6 with a source takes it as a mere preference.
    /// </param>
    /// <param name="tableEntry">
    /// Describe the matching entry, with its prefix length and metric, in place of the path.
    /// </param>
    public KernelRoute? Lookup(in RouteKey key, int link = 0, bool tableEntry = false)
    {
        const ushort MtuMetric = 2;
        const ushort EncapsulationType = 21;
        KernelRoute? route = null;
        _socket.Exchange(LookupRequest(key, link, tableEntry), answer =>
        {
            RouteHeader found = MemoryMarshal.Read<RouteHeader>(answer);
            ReadOnlySpan<byte> attributes = answer[RouteHeader.Size..];
            route = new KernelRoute(
                found.Type == LocalType,
                AttributeHeader.FindInt(attributes, RouteLink),
                AttributeHeader.FindInt(AttributeHeader.Find(attributes, RouteMetrics), MtuMetric),
                found.DestinationLength,
                AttributeHeader.FindInt(attributes, RouteMetric)
            )
            {
                Gateway = RouteMessage.Gateway(answer),
                Encapsulates = !AttributeHeader.Find(attributes, EncapsulationType).IsEmpty,
                Protocol = found.Protocol,
                HopLinks = RouteMessage.HopLinks(answer),
            };
        });
        return route;
    }

    /// <summary>The rules of one family, in the order that the kernel tries them.</summary>
    public List<RoutingRule> Rules(bool v6)
    {
        const ushort GetRule = 34;
        List<RoutingRule> rules = [];
        _socket.Exchange(
            new NetlinkWriter().Start(GetRule, NetlinkWriter.Dump, new RouteHeader(Family(Address.Any(v6)), 0)),
            rule => rules.Add(RoutingRule.Read(rule))
        );
        return rules;
    }

    /// <summary>The links that have a queueing discipline of this kind, at the root or below it.</summary>
    public HashSet<int> LinksWithQdisc(string kind)
    {
        const ushort GetQdisc = 38,
            Kind = 1;
        HashSet<int> links = [];
        _socket.Exchange(new NetlinkWriter().Start(GetQdisc, NetlinkWriter.Dump, default(QdiscHeader)), qdisc =>
        {
            ReadOnlySpan<byte> attributes = qdisc[Marshal.SizeOf<QdiscHeader>()..];
            if (Ascii.Equals(AttributeHeader.Find(attributes, Kind).TrimEnd((byte)0), kind))
                links.Add(MemoryMarshal.Read<QdiscHeader>(qdisc).Link);
        });
        return links;
    }

    private static NetlinkWriter LookupRequest(in RouteKey key, int link, bool tableEntry)
    {
        const uint FibMatch = 0x2000;
        const ushort Mark = 16,
            Protocol = 27,
            SourcePort = 28,
            DestinationPort = 29;
        var header = new RouteHeader(
            Family(key.Destination),
            (byte)key.Destination.BitCount,
            (byte)(key.Source?.BitCount ?? 0),
            Tos: new TrafficClass(key.Dscp, Ecn.NotEct).Byte,
            Flags: tableEntry ? FibMatch : 0
        );
        NetlinkWriter request = new NetlinkWriter()
            .Start(GetRoute, 0, header)
            .Add(RouteDestination, key.Destination)
            .Add(RouteLink, link)
            .Add(Mark, key.Mark);
        if (key.Source is { } source)
            request.Add(RouteSource, source);
        if (key.Protocol == 0)
            return request;

        return request
            .Raw(new AttributeHeader(4 + sizeof(byte), Protocol))
            .Raw(key.Protocol)
            .Raw(new AttributeHeader(4 + sizeof(ushort), SourcePort))
            .Raw(BinaryPrimitives.ReverseEndianness(key.SourcePort))
            .Raw(new AttributeHeader(4 + sizeof(ushort), DestinationPort))
            .Raw(BinaryPrimitives.ReverseEndianness(key.DestinationPort));
    }
}
