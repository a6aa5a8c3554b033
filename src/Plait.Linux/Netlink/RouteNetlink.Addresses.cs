using System.Runtime.InteropServices;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>
/// An address of a link. Where it has a peer, <c>Subnet</c> is the peer's. <c>IsPlaits</c> says that a node added it.
/// </summary>
internal readonly record struct HostAddress(int Link, Prefix Address, Prefix Subnet, bool IsPlaits);

internal sealed partial class RouteNetlink
{
    private const ushort NewAddress = 20,
        DeleteAddress = 21,
        GetAddress = 22;
    private const ushort PeerAddress = 1,
        LocalAddress = 2,
        AddressProtocol = 11;
    private const ushort V4Settings = 1,
        PromoteSecondaries = 20;

    /// <summary>Returns false if the link has the address already.</summary>
    public bool AddAddress(int link, Prefix address)
    {
        NetlinkWriter request = AddressRequest(
                NewAddress,
                NetlinkWriter.Create | NetlinkWriter.Exclusive,
                link,
                address
            )
            .Nest(AddressProtocol, protocol => protocol.Raw(PlaitProtocol));
        return _socket.Exchange(request) switch
        {
            Errno.None => true,
            Errno.EEXIST => false,
            var error => throw new SystemCallException(error, $"add the address {address}"),
        };
    }

    /// <summary>
    /// Removes this address alone. Left to itself, the kernel may take the later IPv4 addresses of its subnet with it.
    /// </summary>
    public void RemoveAddress(int link, Prefix address)
    {
        bool mustPromote = !address.Address.IsV6 && !PromotesSecondaries(link);
        if (mustPromote)
            SetPromotion(link, true);
        _socket.Exchange(AddressRequest(DeleteAddress, 0, link, address));
        if (mustPromote)
            SetPromotion(link, false);
    }

    /// <summary>Those of one link, or with 0, of every link.</summary>
    public List<HostAddress> Addresses(int link = 0)
    {
        const int HeaderSize = 8;
        List<HostAddress> all = [];
        DumpFiltered(
            new NetlinkWriter().Start(GetAddress, NetlinkWriter.Dump, new AddressHeader { Index = link }),
            answer =>
            {
                AddressHeader header = MemoryMarshal.Read<AddressHeader>(answer);
                ReadOnlySpan<byte> attributes = answer[HeaderSize..];
                ReadOnlySpan<byte> peer = AttributeHeader.Find(attributes, PeerAddress);
                ReadOnlySpan<byte> local = AttributeHeader.Find(attributes, LocalAddress);
                if (peer.Length is not (4 or 16))
                    return;
                all.Add(
                    new HostAddress(
                        header.Index,
                        new Prefix(Address.Read(local.IsEmpty ? peer : local), header.Length),
                        new Prefix(Address.Read(peer), header.Length).Network,
                        AttributeHeader.Find(attributes, AddressProtocol) is [PlaitProtocol, ..]
                    )
                );
            }
        );
        return all;
    }

    private static NetlinkWriter AddressRequest(ushort type, int flags, int link, Prefix address)
    {
        const byte NoDuplicateDetection = 2;
        var header = new AddressHeader(Family(address.Address), (byte)address.Length, NoDuplicateDetection, 0, link);
        return new NetlinkWriter()
            .Start(type, flags, header)
            .Add(LocalAddress, address.Address)
            .Add(PeerAddress, address.Address);
    }

    // The kernel reports a link's IPv4 settings as one array, whose first is number 1.
    private bool PromotesSecondaries(int link)
    {
        bool promotes = false;
        _socket.Exchange(new NetlinkWriter().Start(GetLink, 0, new LinkHeader(Index: link)), answer =>
        {
            ReadOnlySpan<byte> families = AttributeHeader.Find(answer[LinkHeader.Size..], LinkFamilies);
            ReadOnlySpan<byte> v4 = AttributeHeader.Find(families, (ushort)SocketAddress.Family(v6: false));
            ReadOnlySpan<int> settings = MemoryMarshal.Cast<byte, int>(AttributeHeader.Find(v4, V4Settings));
            promotes = settings.Length >= PromoteSecondaries && settings[PromoteSecondaries - 1] != 0;
        });
        return promotes;
    }

    private void SetPromotion(int link, bool promotes) =>
        _socket.Exchange(
            new NetlinkWriter()
                .Start(NewLink, 0, new LinkHeader(Index: link))
                .Nest(LinkFamilies, families =>
                    families.Nest((ushort)SocketAddress.Family(v6: false), v4 =>
                        v4.Nest(V4Settings, settings => settings.Add(PromoteSecondaries, promotes ? 1 : 0))
                    )
                )
        );
}
