using Plait.Model.Routes;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;
using static Plait.Bgp.Messages.Message;

namespace Plait.Bgp.Messages;

/// <summary>One MPLS-in-UDP tunnel that a route offers.</summary>
/// <param name="End">Where it ends. The unspecified address stands for the next hop.</param>
/// <param name="OtherAddress">The same node's address of the other IP version, if it has named one.</param>
internal readonly record struct TunnelOffer(TunnelEnd End, Address? OtherAddress = null);

/// <summary>The Tunnel Encapsulation attribute and the Encapsulation extended community (RFC 9012).</summary>
internal static class Encapsulation
{
    public const ulong Community = 0x030c_0000_0000_0000 | MplsInUdp;

    private const ushort MplsInUdp = 13;
    private const byte Endpoint = 6;
    private const byte DsField = 7;
    private const byte UdpPort = 8;

    // A type for experimental use, laid out as an endpoint is. A second TLV would say the same, but FRR 8.4 reflects
    // only one whole.
    private const byte OtherEndpoint = 126;

    public static void ReadCommunity(ulong community, PathAttributes attributes)
    {
        if (community >> 48 != Community >> 48)
            return;
        attributes.NamesTunnels = true;
        if ((ushort)community == MplsInUdp && attributes.Tunnels.Length == 0)
            attributes.Tunnels = [default];
    }

    /// <summary>
    /// False if the routes are to be withdrawn (section 13). The attribute says more than the community, so it wins.
    /// </summary>
    public static bool TryRead(ReadOnlySpan<byte> tlvs, PathAttributes attributes)
    {
        const int HeaderSize = 4;
        bool anyValid = false;
        List<TunnelOffer> offers = [];
        while (!tlvs.IsEmpty)
        {
            if (tlvs.Length < HeaderSize)
                return false;
            int end = HeaderSize + ReadUInt16BigEndian(tlvs[2..]);
            if (end > tlvs.Length || !TryReadTlv(tlvs[HeaderSize..end], out TunnelOffer? offer))
                return false;

            anyValid |= offer is not null;
            if (offer is not null && ReadUInt16BigEndian(tlvs) == MplsInUdp)
                offers.Add(offer.Value);
            tlvs = tlvs[end..];
        }

        attributes.NamesTunnels = true;
        if (offers.Count > 0)
            attributes.Tunnels = [.. offers];
        return anyValid;
    }

    /// <summary>The attribute's value.</summary>
    public static byte[] Write(TunnelOffer offer)
    {
        List<byte> inner = [.. WriteEnd(Endpoint, offer.End.Address)];
        if (offer.End.Port is { } port)
            inner.AddRange([UdpPort, 2, .. Be16(port)]);
        if (offer.OtherAddress is { } other)
            inner.AddRange(WriteEnd(OtherEndpoint, other));
        return [.. Be16(MplsInUdp), .. Be16(inner.Count), .. inner];
    }

    private static byte[] WriteEnd(byte type, Address address)
    {
        byte[] value = address.IsAny
            ? Be16(0)
            : [.. Be16(Afi(address.IsV6)), .. address.ToIPAddress().GetAddressBytes()];
        return [type, (byte)(4 + value.Length), 0, 0, 0, 0, .. value];
    }

    /// <summary>False if the lengths do not add up. The offer is null unless it has exactly one valid end.</summary>
    private static bool TryReadTlv(ReadOnlySpan<byte> inner, out TunnelOffer? offer)
    {
        offer = null;
        int ends = 0;
        Address? address = null;
        Address? other = null;
        ushort? port = null;
        byte? dscp = null;
        while (!inner.IsEmpty)
        {
            byte type = inner[0];
            int header = type < 128 ? 2 : 3;
            if (inner.Length < header)
                return false;
            int end = header + (header == 2 ? inner[1] : ReadUInt16BigEndian(inner[1..]));
            if (end > inner.Length)
                return false;

            ReadOnlySpan<byte> value = inner[header..end];
            inner = inner[end..];
            switch (type)
            {
                case Endpoint:
                    ends++;
                    address = ReadEnd(value);
                    break;
                case OtherEndpoint when ReadEnd(value) is { IsAny: false } named:
                    other ??= named;
                    break;
                case UdpPort when value is [_, _] and not [0, 0]:
                    port ??= ReadUInt16BigEndian(value);
                    break;
                case DsField when value is [var field]:
                    dscp ??= (byte)(field >> 2);
                    break;
            }
        }

        if (ends == 1 && address is { } valid)
            offer = new TunnelOffer(new TunnelEnd(valid, port, dscp), other);
        return true;
    }

    private static Address? ReadEnd(ReadOnlySpan<byte> value) =>
        (value.Length < 6 ? -1 : ReadUInt16BigEndian(value[4..]), value.Length - 6) switch
        {
            (0, 0) => default(Address),
            (1, 4)
            or (2, 16)
                when Address.Read(value[6..])
                    is { IsUnicast: true, IsLoopback: false, IsV4Mapped: false, IsV6LinkLocal: false } address =>
                address,
            _ => null,
        };
}
