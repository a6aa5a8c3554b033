using System.Runtime.InteropServices;
using System.Text;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>A link. <c>IsUp</c> means that it has a carrier too.</summary>
internal sealed record Link(
    int Index,
    string Name,
    int Mtu,
    bool IsUp,
    long SentPackets,
    long SentDropped,
    MacAddress Mac
)
{
    /// <summary>The kind of its root queueing discipline, such as <c>tbf</c>.</summary>
    public string Qdisc { get; init; } = "";

    /// <summary>Whether it is set up, whatever its carrier.</summary>
    public bool IsEnabled { get; init; }

    /// <summary>Whether its packets have an Ethernet header. Loopback does not count.</summary>
    public bool IsEthernet { get; init; }

    public bool IsBridge { get; init; }

    /// <summary>The bridge or the bond that it is a port of; 0 for none.</summary>
    public int Master { get; init; }

    /// <summary>As in <c>ip link set group</c>.</summary>
    public int Group { get; init; }

    /// <summary>Whether it is an isolated port of a bridge.</summary>
    public bool IsIsolated { get; init; }

    /// <summary>Null unless it is a TUN or TAP device.</summary>
    public TunMode? Tun { get; init; }
}

/// <summary>How a TUN or TAP device was made. The kernel counts <c>OpenQueues</c> only for one with several.</summary>
internal readonly record struct TunMode(bool IsTap, bool IsPersistent, bool IsMultiQueue, int OpenQueues);

/// <summary>The links, addresses and routes of one namespace, through rtnetlink(7).</summary>
internal sealed partial class RouteNetlink : IDisposable
{
    private const ushort NewLink = 16,
        GetLink = 18,
        NewRoute = 24,
        DeleteRoute = 25,
        GetRoute = 26,
        GetNeighbor = 30,
        NewQdisc = 36;
    private const ushort LinkAddress = 1,
        LinkName = 3,
        LinkMtu = 4,
        LinkQdisc = 6,
        LinkQueueLength = 13,
        LinkInfo = 18,
        LinkStatistics = 23,
        LinkFamilies = 26,
        LinkNamespace = 28;
    private const ushort RouteDestination = 1,
        RouteSource = 2,
        RouteLink = 4,
        RouteGateway = 5,
        RouteMetric = 6,
        RouteMetrics = 8,
        RouteMultipath = 9;
    private const ushort LinkMaster = 10,
        InfoKind = 1,
        InfoData = 2,
        PortKind = 4,
        PortData = 5,
        PortIsolated = 33;
    private const byte LocalType = 2;
    private const ushort EthernetType = 1;
    private const uint Up = 1,
        Carrier = 0x10000;

    private readonly NetlinkSocket _socket = new();

    public Link? FindLink(int index) =>
        ReadLinks(new NetlinkWriter().Start(GetLink, 0, new LinkHeader(Index: index))).FirstOrDefault();

    public Link? FindLink(string name) =>
        ReadLinks(new NetlinkWriter().Start(GetLink, 0, new LinkHeader()).Add(LinkName, name)).FirstOrDefault();

    public List<Link> Links() => ReadLinks(new NetlinkWriter().Start(GetLink, NetlinkWriter.Dump, new LinkHeader()));

    public void SetUp(int link) =>
        Apply(
            new NetlinkWriter().Start(NewLink, 0, new LinkHeader(Index: link, Flags: Up, Change: Up)),
            "bring a link up"
        );

    public void SetSizes(int link, int mtu, int queueLength) =>
        Apply(
            new NetlinkWriter()
                .Start(NewLink, 0, new LinkHeader(Index: link))
                .Add(LinkMtu, mtu)
                .Add(LinkQueueLength, queueLength),
            $"set the MTU {mtu}"
        );

    /// <summary>
    /// With no link-local address, the host sends no router solicitations. Does nothing where there is no IPv6.
    /// </summary>
    public void SkipLinkLocalAddress(int link)
    {
        const ushort GenerationMode = 8;
        const byte None = 1;
        _socket.Exchange(
            new NetlinkWriter()
                .Start(NewLink, 0, new LinkHeader(Index: link))
                .Nest(LinkFamilies, families =>
                    families.Nest(SocketAddress.Inet6, v6 => v6.Nest(GenerationMode, mode => mode.Raw(None)))
                )
        );
    }

    /// <summary>
    /// Sets <c>noqueue</c> on a device with a queue of its own, where a qdisc would only cost time and hide drops. A
    /// failure is harmless.
    /// </summary>
    public void SkipQueueing(int link)
    {
        const ushort Kind = 1;
        _socket.Exchange(
            new NetlinkWriter()
                .Start(NewQdisc, NetlinkWriter.Create, new QdiscHeader(0, link, 0, Parent: uint.MaxValue, 0))
                .Add(Kind, "noqueue")
        );
    }

    /// <summary>Makes a veth pair with both ends named alike, the far one in another namespace.</summary>
    public void AddVeth(string name, NetworkNamespace far)
    {
        const ushort Peer = 1;
        NetlinkWriter request = new NetlinkWriter()
            .Start(NewLink, NetlinkWriter.Create | NetlinkWriter.Exclusive, new LinkHeader())
            .Add(LinkName, name)
            .Nest(LinkInfo, info =>
                info.Add(InfoKind, "veth")
                    .Nest(InfoData, data =>
                        data.Nest(Peer, peer =>
                            peer.Raw(new LinkHeader()).Add(LinkName, name).Add(LinkNamespace, far.Number)
                        )
                    )
            );
        Apply(request, "make a veth pair");
    }

    public void SetMac(int link, MacAddress mac)
    {
        byte[] bytes = new byte[MacAddress.Size];
        mac.Write(bytes);
        Apply(
            new NetlinkWriter().Start(NewLink, 0, new LinkHeader(Index: link)).Add(LinkAddress, bytes),
            $"set the MAC address {mac}"
        );
    }

    /// <summary>Makes a link a port of a bridge, or with 0, of none.</summary>
    public void SetMaster(int link, int bridge) =>
        Apply(
            new NetlinkWriter().Start(NewLink, 0, new LinkHeader(Index: link)).Add(LinkMaster, bridge),
            "put a device into a bridge"
        );

    /// <summary>A bridge passes no frame between two ports that are isolated.</summary>
    public void SetIsolated(int port, bool isolated) =>
        Apply(
            new NetlinkWriter()
                .Start(NewLink, 0, new LinkHeader(Index: port))
                .Nest(LinkInfo, info =>
                    info.Nest(PortData, data => data.Nest(PortIsolated, flag => flag.Raw(isolated)))
                ),
            "isolate a bridge's port"
        );

    /// <summary>The MAC address of a neighbor that is static, or that the kernel has just heard from.</summary>
    public MacAddress FindNeighbor(int link, Address address)
    {
        const ushort Destination = 1,
            HardwareAddress = 2,
            ReachableOrStatic = 0x02 | 0x40 | 0x80;
        MacAddress mac = default;
        _socket.Exchange(
            new NetlinkWriter()
                .Start(GetNeighbor, 0, new NeighborHeader(Family(address), link))
                .Add(Destination, address),
            answer =>
            {
                if ((MemoryMarshal.Read<NeighborHeader>(answer).State & ReachableOrStatic) != 0)
                    mac = FindMac(answer[NeighborHeader.Size..], HardwareAddress);
            }
        );
        return mac;
    }

    public void Dispose() => _socket.Dispose();

    private static byte Family(Address address) => (byte)SocketAddress.Family(address.IsV6);

    private static MacAddress FindMac(ReadOnlySpan<byte> attributes, ushort type) =>
        AttributeHeader.Find(attributes, type) is { Length: MacAddress.Size } bytes ? MacAddress.Read(bytes) : default;

    private static string FindText(ReadOnlySpan<byte> attributes, ushort type) =>
        Encoding.UTF8.GetString(AttributeHeader.Find(attributes, type).TrimEnd((byte)0));

    private static TunMode ReadTunMode(ReadOnlySpan<byte> data)
    {
        const ushort Type = 3,
            Persistent = 6,
            MultiQueue = 7,
            Queues = 8,
            DetachedQueues = 9;
        const byte Tap = 2;
        return new TunMode(
            IsTap: AttributeHeader.Find(data, Type) is [Tap],
            IsPersistent: AttributeHeader.Find(data, Persistent) is [1],
            IsMultiQueue: AttributeHeader.Find(data, MultiQueue) is [1],
            OpenQueues: AttributeHeader.FindInt(data, Queues) + AttributeHeader.FindInt(data, DetachedQueues)
        );
    }

    private List<Link> ReadLinks(NetlinkWriter request)
    {
        List<Link> links = [];
        _socket.Exchange(request, answer =>
        {
            LinkHeader header = MemoryMarshal.Read<LinkHeader>(answer);
            ReadOnlySpan<byte> attributes = answer[LinkHeader.Size..];
            ReadOnlySpan<long> statistics = MemoryMarshal.Cast<byte, long>(
                AttributeHeader.Find(attributes, LinkStatistics)
            );
            ReadOnlySpan<byte> info = AttributeHeader.Find(attributes, LinkInfo);
            string name = FindText(attributes, LinkName);
            string kind = FindText(info, InfoKind);
            links.Add(
                new Link(
                    header.Index,
                    name,
                    AttributeHeader.FindInt(attributes, LinkMtu),
                    (header.Flags & Carrier) != 0,
                    statistics[1],
                    statistics[7],
                    FindMac(attributes, LinkAddress)
                )
                {
                    Qdisc = FindText(attributes, LinkQdisc),
                    IsEnabled = (header.Flags & Up) != 0,
                    IsEthernet = header.Type == EthernetType,
                    IsBridge = kind == "bridge",
                    Master = AttributeHeader.FindInt(attributes, LinkMaster),
                    Group = AttributeHeader.FindInt(attributes, LinkGroup),
                    IsIsolated =
                        FindText(info, PortKind) == "bridge"
                        && AttributeHeader.Find(AttributeHeader.Find(info, PortData), PortIsolated) is [1],
                    Tun = kind == "tun" ? ReadTunMode(AttributeHeader.Find(info, InfoData)) : null,
                }
            );
        });
        return links;
    }

    private void Apply(NetlinkWriter request, string action)
    {
        if (_socket.Exchange(request) is var error and not Errno.None)
            throw new SystemCallException(error, action);
    }
}
