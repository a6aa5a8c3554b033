using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>What it takes to wire namespaces into a network.</summary>
internal sealed partial class RouteNetlink
{
    private const ushort LinkAlias = 20;

    /// <summary>Makes a bridge that has no spanning tree and floods all multicast, and returns its index.</summary>
    public int AddBridge(string name)
    {
        const ushort MulticastSnooping = 23;
        const byte Off = 0;
        NetlinkWriter request = new NetlinkWriter()
            .Start(NewLink, NetlinkWriter.Create | NetlinkWriter.Exclusive, new LinkHeader())
            .Add(LinkName, name)
            .Nest(LinkInfo, info =>
                info.Add(InfoKind, "bridge").Nest(InfoData, data => data.Nest(MulticastSnooping, flag => flag.Raw(Off)))
            );
        Apply(request, "make a bridge");
        return FindLink(name)!.Index;
    }

    /// <summary>Makes a veth pair whose far end is in another namespace.</summary>
    public void AddVeth(string name, NetworkNamespace far, string farName, int mtu)
    {
        const ushort Peer = 1;
        NetlinkWriter request = new NetlinkWriter()
            .Start(NewLink, NetlinkWriter.Create | NetlinkWriter.Exclusive, new LinkHeader())
            .Add(LinkName, name)
            .Add(LinkMtu, mtu)
            .Nest(LinkInfo, info => info.Add(InfoKind, "veth").Nest(InfoData, data => data.Nest(Peer, WritePeer)));
        Apply(request, "make a veth pair");

        void WritePeer(NetlinkWriter peer) =>
            peer.Raw(new LinkHeader()).Add(LinkName, farName).Add(LinkMtu, mtu).Add(LinkNamespace, far.Number);
    }

    /// <summary>As <c>ip neighbor add ... nud permanent</c>. It goes when the link is set down.</summary>
    public void AddNeighbor(int link, Address address, MacAddress mac)
    {
        const ushort NewNeighbor = 28;
        const ushort Destination = 1;
        const ushort HardwareAddress = 2;
        const ushort Permanent = 0x80;

        byte[] bytes = new byte[MacAddress.Size];
        mac.Write(bytes);
        var header = new NeighborHeader(Family(address), link, Permanent);
        NetlinkWriter request = new NetlinkWriter()
            .Start(NewNeighbor, NetlinkWriter.Create | NetlinkWriter.Replace, header)
            .Add(Destination, address)
            .Add(HardwareAddress, bytes);
        Apply(request, $"add the neighbor {address}");
    }

    /// <summary>Routes a prefix out of a link, as an operator's route that no node takes for its own.</summary>
    public void AddStaticRoute(Prefix prefix, int link)
    {
        const byte StaticProtocol = 4;
        NetlinkWriter request = StartRoute(
            new NetlinkWriter(),
            NewRoute,
            prefix,
            UnicastType,
            LinkScope,
            StaticProtocol
        );
        Apply(request.Add(RouteLink, link), $"add the route {prefix}");
    }

    /// <summary>As <c>ip link set LINK alias TEXT</c>.</summary>
    public void SetAlias(int link, string alias) =>
        Apply(
            new NetlinkWriter().Start(NewLink, 0, new LinkHeader(Index: link)).Add(LinkAlias, alias),
            "set a link's alias"
        );

    /// <summary>Empty if the link has none.</summary>
    public string FindAlias(int link)
    {
        string alias = "";
        _socket.Exchange(new NetlinkWriter().Start(GetLink, 0, new LinkHeader(Index: link)), answer =>
            alias = FindText(answer[LinkHeader.Size..], LinkAlias)
        );
        return alias;
    }
}
