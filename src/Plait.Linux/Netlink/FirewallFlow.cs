using System.Buffers.Binary;
using System.Text;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>UDP datagrams to or from this host, as a firewall sees them. What is null could be anything.</summary>
internal sealed record FirewallFlow(bool IsIncoming, Address Local, Address? Remote, ushort DestinationPort, Link? Link)
{
    private const int LinkNameSize = 16;

    private bool IsV6 => Local.IsV6;

    private NftablesFamily Family => IsV6 ? NftablesFamily.Ip6 : NftablesFamily.Ip;

    /// <summary>Whether the datagrams cross the chain's hook.</summary>
    public bool Enters(NftablesChain chain)
    {
        if (chain.Table.Family is NftablesFamily.Ip or NftablesFamily.Ip6 && chain.Table.Family != Family)
            return false;
        return chain.Hook switch
        {
            NftablesHook.Prerouting or NftablesHook.Input => IsIncoming,
            NftablesHook.Output or NftablesHook.Postrouting => !IsIncoming,
            NftablesHook.Ingress => IsIncoming && chain.Devices.Any(MayUse),
            NftablesHook.Egress => !IsIncoming && chain.Devices.Any(MayUse),
            _ => false,
        };
    }

    /// <summary>What a <c>meta</c> expression loads; null if that is not known.</summary>
    public byte[]? Meta(int? key)
    {
        const int EtherType = 1,
            InputIndex = 4,
            OutputIndex = 5,
            InputName = 6,
            OutputName = 7,
            NetfilterFamily = 15,
            TransportProtocol = 16;
        const ushort Ipv4Type = 0x0800,
            Ipv6Type = 0x86dd;
        return (key, IsIncoming) switch
        {
            (EtherType, _) => Bytes(IsV6 ? Ipv6Type : Ipv4Type),
            (NetfilterFamily, _) => [(byte)Family],
            (TransportProtocol, _) => [IpProtocol.Udp],
            (InputIndex, true) or (OutputIndex, false) when Link is not null => BitConverter.GetBytes(Link.Index),
            (InputName, true) or (OutputName, false) when Link is not null => PaddedName(Link),
            _ => null,
        };
    }

    /// <summary>The field at which a <c>payload</c> expression starts to load; null if that is not known.</summary>
    public byte[]? Field(int? header, int? offset)
    {
        const int Network = 1,
            Transport = 2;
        const int V6NextHeader = 6,
            V4Source = 12,
            V6Source = 8,
            V4Destination = 16,
            V6Destination = 24,
            UdpDestination = 2;
        return (header, IsV6, offset) switch
        {
            (Network, false, IpHeader.V4ProtocolOffset) or (Network, true, V6NextHeader) => [IpProtocol.Udp],
            (Network, false, V4Source) or (Network, true, V6Source) => Bytes(IsIncoming ? Remote : Local),
            (Network, false, V4Destination) or (Network, true, V6Destination) => Bytes(IsIncoming ? Local : Remote),
            (Transport, _, UdpDestination) => Bytes(DestinationPort),
            _ => null,
        };
    }

    private static byte[] Bytes(ushort number)
    {
        byte[] bytes = new byte[sizeof(ushort)];
        BinaryPrimitives.WriteUInt16BigEndian(bytes, number);
        return bytes;
    }

    private static byte[]? Bytes(Address? address) => address?.ToIPAddress().GetAddressBytes();

    private static byte[] PaddedName(Link link)
    {
        byte[] name = Encoding.UTF8.GetBytes(link.Name);
        Array.Resize(ref name, LinkNameSize);
        return name;
    }

    private bool MayUse(string device)
    {
        if (Link is null)
            return true;
        return device.EndsWith('*')
            ? Link.Name.StartsWith(device[..^1], StringComparison.Ordinal)
            : Link.Name == device;
    }
}
