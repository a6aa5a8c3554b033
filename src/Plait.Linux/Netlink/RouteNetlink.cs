using System.Runtime.InteropServices;
using System.Text;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>A link. <c>IsUp</c> means that it has a carrier too.</summary>
internal sealed record Link(int Index, string Name, int Mtu, bool IsUp, long SentPackets, long SentDropped, MacAddress Mac)
{
    /// <summary>The kind of its root queueing discipline, such as <c>tbf</c>.</summary>
    public string Qdisc { get; init; } = "";
}

/// <summary>The links, addresses and routes of one namespace, through rtnetlink(7).</summary>
internal sealed partial class RouteNetlink : IDisposable
{
    private const ushort NewLink = 16, GetLink = 18, NewAddress = 20, DeleteAddress = 21, NewRoute = 24, DeleteRoute = 25, GetRoute = 26, GetNeighbor = 30, NewQdisc = 36;
    private const ushort LinkAddress = 1, LinkName = 3, LinkMtu = 4, LinkQdisc = 6, LinkQueueLength = 13, LinkInfo = 18, LinkStatistics = 23, LinkFamilies = 26, LinkNamespace = 28;
    private const ushort RouteDestination = 1, RouteSource = 2, RouteLink = 4, RouteGateway = 5, RouteMetric = 6, RouteMetrics = 8, RouteMultipath = 9;
    private const byte MainTable = 254, LocalTable = 255, StaticProtocol = 4, LinkScope = 253, UnicastType = 1, LocalType = 2;
    private const uint Up = 1, Carrier = 0x10000;

    private readonly NetlinkSocket _socket = new();

    public Link? FindLink(int index) => ReadLinks(new NetlinkWriter().Start(GetLink, 0, new LinkHeader(Index: index))).FirstOrDefault();

    public Link? FindLink(string name) => ReadLinks(new NetlinkWriter().Start(GetLink, 0, new LinkHeader()).Add(LinkName, name)).FirstOrDefault();

    public List<Link> Links() => ReadLinks(new NetlinkWriter().Start(GetLink, NetlinkWriter.Dump, new LinkHeader()));

    public void SetUp(int link) => Apply(new NetlinkWriter().Start(NewLink, 0, new LinkHeader(Index: link, Flags: Up, Change: Up)), "bring a link up");

    public void SetSizes(int link, int mtu, int queueLength) => Apply(
        new NetlinkWriter().Start(NewLink, 0, new LinkHeader(Index: link)).Add(LinkMtu, mtu).Add(LinkQueueLength, queueLength),
        $"set the MTU {mtu}");

    /// <summary>With no link-local address, the host sends no router solicitations. Does nothing where there is no IPv6.</summary>
    public void SkipLinkLocalAddress(int link)
    {
        const ushort GenerationMode = 8;
        const byte None = 1;
        _socket.Exchange(new NetlinkWriter().Start(NewLink, 0, new LinkHeader(Index: link))
            .Nest(LinkFamilies, families => families.Nest(SocketAddress.Inet6, v6 => v6.Nest(GenerationMode, mode => mode.Raw(None)))));
    }

    /// <summary>For a device with a queue of its own, where a qdisc would only cost time and hide drops. A failure is harmless.</summary>
    public void SkipQueueing(int link)
    {
        const ushort Kind = 1;
        _socket.Exchange(new NetlinkWriter().Start(NewQdisc, NetlinkWriter.Create, new QdiscHeader(0, link, 0, Parent: uint.MaxValue, 0)).Add(Kind, "noqueue"));
    }

    /// <summary>Makes a veth pair with both ends named alike, the far one in another namespace.</summary>
    public void AddVeth(string name, NetworkNamespace far)
    {
        const ushort Kind = 1, Data = 2, Peer = 1;
        NetlinkWriter request = new NetlinkWriter().Start(NewLink, NetlinkWriter.Create | NetlinkWriter.Exclusive, new LinkHeader())
            .Add(LinkName, name)
            .Nest(LinkInfo, info => info.Add(Kind, "veth").Nest(Data, data => data.Nest(
                Peer, peer => peer.Raw(new LinkHeader()).Add(LinkName, name).Add(LinkNamespace, far.Number))));
        Apply(request, "make a veth pair");
    }

    /// <summary>Returns false if the link has the address already.</summary>
    public bool AddAddress(int link, Prefix address) => _socket.Exchange(AddressRequest(NewAddress, NetlinkWriter.Create | NetlinkWriter.Exclusive, link, address)) switch
    {
        Errno.None => true,
        Errno.EEXIST => false,
        var error => throw new SystemCallException(error, $"add the address {address}"),
    };

    public void RemoveAddress(int link, Prefix address) => _socket.Exchange(AddressRequest(DeleteAddress, 0, link, address));

    /// <summary>The MAC address of a neighbor that is static, or that the kernel has just heard from.</summary>
    public MacAddress FindNeighbor(int link, Address address)
    {
        const ushort Destination = 1, HardwareAddress = 2, ReachableOrStatic = 0x02 | 0x40 | 0x80;
        MacAddress mac = default;
        _socket.Exchange(new NetlinkWriter().Start(GetNeighbor, 0, new NeighborHeader(Family(address), link)).Add(Destination, address), answer =>
        {
            if ((MemoryMarshal.Read<NeighborHeader>(answer).State & ReachableOrStatic) != 0)
                mac = FindMac(answer[NeighborHeader.Size..], HardwareAddress);
        });
        return mac;
    }

    /// <summary>
    /// Routes prefixes into a link, and returns how many were not there yet. Each goes before any route to the same
    /// prefix, which serves again once the link is gone.
    /// </summary>
    public int AddRoutes(int link, IEnumerable<Prefix> prefixes, bool quietly = false) => ChangeRoutes(NewRoute, link, prefixes, Errno.EEXIST, quietly);

    public void RemoveRoutes(int link, IEnumerable<Prefix> prefixes, bool quietly = false) => ChangeRoutes(DeleteRoute, link, prefixes, Errno.ESRCH, quietly);

    /// <summary>Routes a prefix over equal-cost gateways.</summary>
    public void AddRoute(Prefix prefix, params IReadOnlyList<Address> gateways) => Apply(
        StartRoute(new NetlinkWriter(), NewRoute, prefix, scope: 0).Nest(RouteMultipath, hops =>
        {
            // A struct rtnexthop starts as an attribute of type 0 does, and then has a link, which the kernel can find.
            foreach (Address gateway in gateways)
                hops.Nest(0, hop => hop.Raw(0).Add(RouteGateway, gateway));
        }),
        $"add the route {prefix}");

    public void Dispose() => _socket.Dispose();

    private static byte Family(Address address) => (byte)SocketAddress.Family(address.IsV6);

    private static MacAddress FindMac(ReadOnlySpan<byte> attributes, ushort type) =>
        AttributeHeader.Find(attributes, type) is { Length: MacAddress.Size } bytes ? MacAddress.Read(bytes) : default;

    private static NetlinkWriter AddressRequest(ushort type, int flags, int link, Prefix address)
    {
        const ushort Peer = 1, Local = 2;
        const byte NoDuplicateDetection = 2;
        var header = new AddressHeader(Family(address.Address), (byte)address.Length, NoDuplicateDetection, 0, link);
        return new NetlinkWriter().Start(type, flags, header).Add(Local, address.Address).Add(Peer, address.Address);
    }

    private static NetlinkWriter StartRoute(NetlinkWriter request, ushort type, Prefix prefix, byte scope)
    {
        // Every IPv6 link has a route to ff00::/8 in the local table, which is searched first.
        byte table = prefix.Address is { IsV6: true, IsMulticast: true } ? LocalTable : MainTable;
        var header = new RouteHeader(Family(prefix.Address), (byte)prefix.Length, Table: table, Protocol: StaticProtocol, Scope: scope, Type: UnicastType);
        return request.Start(type, type == NewRoute ? NetlinkWriter.Create : 0, header).Add(RouteDestination, prefix.Address);
    }

    private int ChangeRoutes(ushort type, int link, IEnumerable<Prefix> prefixes, Errno ignored, bool quietly)
    {
        // Were all to fail, this many error messages would still fit the socket's buffer.
        int changed = 0;
        foreach (Prefix[] chunk in prefixes.Chunk(64))
        {
            var request = new NetlinkWriter { IsQuiet = quietly };
            foreach (Prefix prefix in chunk)
                StartRoute(request, type, prefix, LinkScope).Add(RouteLink, link).Add(RouteMetric, prefix.Address.IsV6 ? 1 : 0);
            changed += chunk.Length;
            if (_socket.Exchange(request, ignored: ignored, onIgnored: () => changed--) is var error and not Errno.None)
                throw new SystemCallException(error, $"{(type == NewRoute ? "add" : "remove")} the routes from {chunk[0]} on");
        }

        return changed;
    }

    private List<Link> ReadLinks(NetlinkWriter request)
    {
        List<Link> links = [];
        _socket.Exchange(request, answer =>
        {
            LinkHeader header = MemoryMarshal.Read<LinkHeader>(answer);
            ReadOnlySpan<byte> attributes = answer[LinkHeader.Size..];
            ReadOnlySpan<long> statistics = MemoryMarshal.Cast<byte, long>(AttributeHeader.Find(attributes, LinkStatistics));
            string name = Encoding.UTF8.GetString(AttributeHeader.Find(attributes, LinkName).TrimEnd((byte)0));
            links.Add(new Link(header.Index, name, AttributeHeader.FindInt(attributes, LinkMtu), (header.Flags & Carrier) != 0, statistics[1], statistics[7], FindMac(attributes, LinkAddress))
            {
                Qdisc = Encoding.UTF8.GetString(AttributeHeader.Find(attributes, LinkQdisc).TrimEnd((byte)0)),
            });
        });
        return links;
    }

    private void Apply(NetlinkWriter request, string action)
    {
        if (_socket.Exchange(request) is var error and not Errno.None)
            throw new SystemCallException(error, action);
    }
}
