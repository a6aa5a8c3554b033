using System.Runtime.InteropServices;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>Where one of Plait's routes leads: into a link, or with the link 0, to "unreachable".</summary>
internal readonly record struct RouteAction(int Link, uint Metric)
{
    /// <summary>That of the routes to another edge of a VPN's own site, which come behind all the host's.</summary>
    public const uint OwnSiteMetric = 0xff00_0000;

    public bool IsUnreachable => Link == 0;

    /// <summary>
    /// A daemon must not pass the site's own routes back to it. FRR would redistribute them under any protocol of ours,
    /// even at its distance of 255, and its OSPF cannot filter by metric. It passes over the kernel's own, as BIRD does.
    /// </summary>
    public byte Protocol =>
        !IsUnreachable && Metric == OwnSiteMetric ? RouteNetlink.KernelProtocol : RouteNetlink.PlaitProtocol;

    /// <summary>IPv6 would take 0 for its default of 1,024.</summary>
    public uint MetricFor(Prefix prefix) => prefix.Address.IsV6 ? Math.Max(Metric, 1) : Metric;
}

/// <summary>An entry of a routing table. <c>Link</c> is 0 where it has several next hops.</summary>
internal readonly record struct RouteEntry(Prefix Prefix, int Link, uint Metric, byte Protocol, byte Table, byte Type)
{
    /// <summary>Whether it is a route of the main table, and not Plait's.</summary>
    public bool IsHosts => Table == RouteNetlink.MainTable && !IsPlaits;

    public bool IsPlaits =>
        Protocol == RouteNetlink.PlaitProtocol
        || (Protocol == RouteNetlink.KernelProtocol && Metric == RouteAction.OwnSiteMetric);

    public bool IsUnicast => Type == RouteNetlink.UnicastType;

    /// <summary>
    /// Reads the body of a route's message. Null for another family than IP, and for what the kernel has only cached.
    /// </summary>
    public static RouteEntry? Read(ReadOnlySpan<byte> body)
    {
        const ushort Destination = 1,
            OutputLink = 4,
            Priority = 6;
        const uint Cloned = 0x200;
        RouteHeader header = MemoryMarshal.Read<RouteHeader>(body);
        bool v6 = header.Family == SocketAddress.Family(v6: true);
        if ((!v6 && header.Family != SocketAddress.Family(v6: false)) || (header.Flags & Cloned) != 0)
            return null;

        ReadOnlySpan<byte> attributes = body[RouteHeader.Size..];
        ReadOnlySpan<byte> destination = AttributeHeader.Find(attributes, Destination);
        return new RouteEntry(
            new Prefix(destination.IsEmpty ? Address.Any(v6) : Address.Read(destination), header.DestinationLength),
            AttributeHeader.FindInt(attributes, OutputLink),
            (uint)AttributeHeader.FindInt(attributes, Priority),
            header.Protocol,
            header.Table,
            header.Type
        );
    }
}

internal sealed partial class RouteNetlink
{
    /// <summary>The protocol number that marks Plait's routes and addresses.</summary>
    public const byte PlaitProtocol = 113;
    public const byte KernelProtocol = 2;

    public const byte MainTable = 254;
    public const byte UnicastType = 1;

    private const byte LocalTable = 255;
    private const byte UnreachableType = 7;
    private const byte LinkScope = 253;

    /// <summary>
    /// Routes prefixes, and returns how many were not there yet. Each goes before any route to the same prefix with the
    /// same metric. If the kernel refuses some, the rest are still added, and then this throws.
    /// </summary>
    public int AddRoutes(RouteAction target, IEnumerable<Prefix> prefixes, bool quietly = false) =>
        ChangeRoutes(NewRoute, target, prefixes, Errno.EEXIST, quietly);

    public void RemoveRoutes(RouteAction target, IEnumerable<Prefix> prefixes, bool quietly = false) =>
        ChangeRoutes(DeleteRoute, target, prefixes, Errno.ESRCH, quietly);

    /// <summary>Routes a prefix over equal-cost gateways.</summary>
    public void AddRoute(Prefix prefix, params IReadOnlyList<Address> gateways) =>
        Apply(
            StartRoute(new NetlinkWriter(), NewRoute, prefix, UnicastType, scope: 0)
                .Nest(RouteMultipath, hops =>
                {
                    // A struct rtnexthop starts as an attribute of type 0 does, and then has a link, which the kernel
                    // can find.
                    foreach (Address gateway in gateways)
                        hops.Nest(0, hop => hop.Raw(0).Add(RouteGateway, gateway));
                }),
            $"add the route {prefix}"
        );

    /// <summary>
    /// Adds the route to an address's subnet as the kernel makes it, so that it goes with the address too.
    /// </summary>
    public void AddSubnetRoute(int link, Prefix address)
    {
        const ushort PreferredSource = 7;
        const int V6Metric = 256;
        NetlinkWriter request = StartRoute(
                new NetlinkWriter(),
                NewRoute,
                address.Network,
                UnicastType,
                LinkScope,
                KernelProtocol
            )
            .Add(RouteLink, link);
        Apply(
            address.Address.IsV6 ? request.Add(RouteMetric, V6Metric) : request.Add(PreferredSource, address.Address),
            $"add the route {address.Network}"
        );
    }

    /// <summary>Those of a link's addresses whose subnets the kernel does not route to it.</summary>
    public Prefix[] LackingSubnetRoutes(int link, IEnumerable<Prefix> addresses)
    {
        // A dump walks every route of the namespace, so it only settles what a lookup leaves in doubt.
        Prefix[] doubtful = [.. addresses.Where(address => !FindsSubnetRoute(link, address))];
        if (doubtful.Length == 0)
            return [];

        HashSet<Prefix> routed = [];
        DumpRoutes(KernelProtocol, UnicastType, link, route => routed.Add(route.Prefix));
        return Array.FindAll(doubtful, address => !routed.Contains(address.Network));
    }

    /// <summary>Goes through Plait's routes into a link, or with null, into any link.</summary>
    public void EachOwnRoute(int? link, Action<RouteEntry> take)
    {
        DumpRoutes(PlaitProtocol, UnicastType, link ?? 0, take);
        DumpRoutes(KernelProtocol, UnicastType, link ?? 0, route =>
        {
            if (route.IsPlaits)
                take(route);
        });
    }

    /// <summary>Goes through Plait's unreachable routes.</summary>
    public void EachOwnGuard(Action<RouteEntry> take) => DumpRoutes(PlaitProtocol, UnreachableType, link: 0, take);

    public void EachRoute(Action<RouteEntry> take) => DumpRoutes(protocol: 0, type: 0, link: 0, take);

    private static NetlinkWriter StartRoute(
        NetlinkWriter request,
        ushort message,
        Prefix prefix,
        byte type,
        byte scope,
        byte protocol = PlaitProtocol
    )
    {
        // Every IPv6 link has a route to ff00::/8 in the local table, which is searched first.
        byte table = prefix.Address is { IsV6: true, IsMulticast: true } ? LocalTable : MainTable;
        var header = new RouteHeader(
            Family(prefix.Address),
            (byte)prefix.Length,
            Table: table,
            Protocol: protocol,
            Scope: scope,
            Type: type
        );
        return request
            .Start(message, message == NewRoute ? NetlinkWriter.Create : 0, header)
            .Add(RouteDestination, prefix.Address);
    }

    private bool FindsSubnetRoute(int link, Prefix address)
    {
        // The subnet's first address may be a broadcast or an anycast address, and the link's own is local.
        UInt128 one = UInt128.One << (128 - address.Address.BitCount);
        Address first = address.Network.Address;
        Address neighbor = first with { Bits = first.Bits + one };
        if (neighbor == address.Address)
            neighbor = first with { Bits = neighbor.Bits + one };

        return Lookup(neighbor, link: link, tableEntry: true) is { Protocol: KernelProtocol, IsLocal: false } entry
            && entry.Link == link
            && entry.PrefixLength == address.Length
            && address.Network.Covers(Prefix.Host(neighbor));
    }

    private int ChangeRoutes(
        ushort message,
        RouteAction target,
        IEnumerable<Prefix> prefixes,
        Errno ignored,
        bool quietly
    )
    {
        // Were all to fail, this many error messages would still fit the socket's buffer.
        const int ChunkRoutes = 64;
        int changed = 0;
        SystemCallException? refusal = null;
        foreach (Prefix[] chunk in prefixes.Chunk(ChunkRoutes))
        {
            var request = new NetlinkWriter { IsQuiet = quietly };
            foreach (Prefix prefix in chunk)
            {
                if (target.IsUnreachable)
                    StartRoute(request, message, prefix, UnreachableType, scope: 0);
                else
                    StartRoute(request, message, prefix, UnicastType, LinkScope, target.Protocol)
                        .Add(RouteLink, target.Link);
                request.Add(RouteMetric, (int)target.MetricFor(prefix));
            }

            changed += chunk.Length;
            if (_socket.Exchange(request, ignored: ignored, onIgnored: () => changed--) is var error and not Errno.None)
                refusal ??= new SystemCallException(
                    error,
                    $"{(message == NewRoute ? "add" : "remove")} the routes from {chunk[0]} on"
                );
        }

        return refusal is null ? changed : throw refusal;
    }

    /// <summary>A protocol, a type or a link of 0 matches any.</summary>
    private void DumpRoutes(byte protocol, byte type, int link, Action<RouteEntry> take)
    {
        foreach (bool v6 in (bool[])[false, true])
        {
            var header = new RouteHeader((byte)SocketAddress.Family(v6), 0, Protocol: protocol, Type: type);
            NetlinkWriter request = new NetlinkWriter().Start(GetRoute, NetlinkWriter.Dump, header);
            DumpFiltered(link == 0 ? request : request.Add(RouteLink, link), answer =>
            {
                if (RouteEntry.Read(answer) is { } route && route.Prefix.Address.IsV6 == v6)
                    take(route);
            });
        }
    }

    // The kernel heeds a dump's filter only under strict checking.
    private void DumpFiltered(NetlinkWriter request, Action<ReadOnlySpan<byte>> onAnswer)
    {
        _socket.Set(SocketOption.NetlinkStrictCheck, 1);
        _socket.Exchange(request, onAnswer);
        _socket.Set(SocketOption.NetlinkStrictCheck, 0);
    }
}
