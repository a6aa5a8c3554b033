using Plait.Engine.Vpn;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;
using static Plait.Bgp.Messages.Message;

namespace Plait.Bgp.Messages;

/// <summary>The Tunnel Encapsulation attribute and the Encapsulation extended community (RFC 9012).</summary>
internal static class Encapsulation
{
    public const ulong Community = 0x030c_0000_0000_0000 | MplsInUdp;

    private const ushort MplsInUdp = 13;
    private const byte Endpoint = 6, DsField = 7, UdpPort = 8;

    public static void ReadCommunity(ulong community, PathAttributes attributes)
    {
        if (community >> 48 != Community >> 48)
            return;
        attributes.NamesTunnels = true;
        if ((ushort)community == MplsInUdp)
            attributes.Tunnel ??= default(TunnelEnd);
    }

    /// <summary>False if the routes are to be withdrawn (section 13). The attribute says more than the community, so it wins.</summary>
    public static bool TryRead(ReadOnlySpan<byte> tlvs, PathAttributes attributes)
    {
        (bool anyValid, bool found) = (false, false);
        while (!tlvs.IsEmpty)
        {
            if (tlvs.Length < 4 || 4 + ReadUInt16BigEndian(tlvs[2..]) is var end && end > tlvs.Length || !TryReadTlv(tlvs[4..end], out TunnelEnd? tunnel))
                return false;
            anyValid |= tunnel is not null;
            if (!found && tunnel is not null && ReadUInt16BigEndian(tlvs) == MplsInUdp)
                (attributes.Tunnel, found) = (tunnel, true);
            tlvs = tlvs[end..];
        }

        attributes.NamesTunnels = true;
        return anyValid;
    }

    /// <summary>The attribute's value. The unspecified address stands for the next hop.</summary>
    public static byte[] Write(TunnelEnd end)
    {
        byte[] address = end.Address.IsAny ? Be16(0) : [.. Be16(Afi(end.Address.IsV6)), .. end.Address.ToIPAddress().GetAddressBytes()];
        byte[] inner = [Endpoint, (byte)(4 + address.Length), 0, 0, 0, 0, .. address, .. end.Port is { } port ? [UdpPort, 2, .. Be16(port)] : Array.Empty<byte>()];
        return [.. Be16(MplsInUdp), .. Be16(inner.Length), .. inner];
    }

    /// <summary>False if the lengths do not add up. The tunnel is null unless it has exactly one valid end.</summary>
    private static bool TryReadTlv(ReadOnlySpan<byte> inner, out TunnelEnd? tunnel)
    {
        tunnel = null;
        (int ends, Address? address, ushort? port, byte? dscp) = (0, null, null, null);
        while (!inner.IsEmpty)
        {
            int header = inner[0] < 128 ? 2 : 3;
            if (inner.Length < header || header + (header == 2 ? inner[1] : ReadUInt16BigEndian(inner[1..])) is var end && end > inner.Length)
                return false;
            ReadOnlySpan<byte> value = inner[header..end];
            if (inner[0] == Endpoint)
                (ends, address) = (ends + 1, ReadEnd(value));
            else if (inner[0] == UdpPort && value is [_, _] and not [0, 0])
                port ??= ReadUInt16BigEndian(value);
            else if (inner[0] == DsField && value is [var field])
                dscp ??= (byte)(field >> 2);
            inner = inner[end..];
        }

        tunnel = ends == 1 && address is { } valid ? new TunnelEnd(valid, port, dscp) : null;
        return true;
    }

    private static Address? ReadEnd(ReadOnlySpan<byte> value) => (value.Length < 6 ? -1 : ReadUInt16BigEndian(value[4..]), value.Length - 6) switch
    {
        (0, 0) => default(Address),
        (1, 4) or (2, 16) when Address.Read(value[6..]) is { IsUnicast: true, IsLoopback: false, IsV4Mapped: false, IsV6LinkLocal: false } address => address,
        _ => null,
    };
}
