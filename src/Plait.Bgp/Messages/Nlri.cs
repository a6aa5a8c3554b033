using Plait.Engine.Vpn;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Bgp.Messages;

/// <summary>A VPN route's name and its one label (RFC 4364 section 4.3.4, RFC 8277 section 2.2).</summary>
internal readonly record struct Nlri(VpnId Rd, Prefix Prefix, uint Label)
{
    /// <summary>The label and the route distinguisher.</summary>
    private const int FrontBits = 88;

    /// <summary>Whether a list of routes can be read to its end. Plain prefixes have no <paramref name="frontBits"/>.</summary>
    public static bool AreSound(ReadOnlySpan<byte> list, bool v6, int frontBits = FrontBits)
    {
        for (; !list.IsEmpty; list = list[Size(list[0])..])
        {
            if (list[0] < frontBits || list[0] > frontBits + (v6 ? 128 : 32) || Size(list[0]) > list.Length)
                return false;
        }

        return true;
    }

    /// <summary>Takes the first of a sound list. The label's low four bits are ignored, whatever they are.</summary>
    public static Nlri Take(ref ReadOnlySpan<byte> list, bool v6)
    {
        Span<byte> address = stackalloc byte[16];
        address.Clear();
        list[12..Size(list[0])].CopyTo(address);
        var nlri = new Nlri(new VpnId(ReadUInt64BigEndian(list[4..])), new Prefix(Address.Read(address[..(v6 ? 16 : 4)]), list[0] - FrontBits).Network, ReadUInt32BigEndian(list[1..]) >> 12);
        list = list[Size(list[0])..];
        return nlri;
    }

    public byte[] ToBytes(bool withdraws) =>
    [
        (byte)(FrontBits + Prefix.Length), .. Message.Be32(withdraws ? 0x800000 : (Label << 4) | 1)[1..], .. Message.Be64(Rd.Bits), .. Prefix.Address.ToIPAddress().GetAddressBytes()[..((Prefix.Length + 7) / 8)],
    ];

    private static int Size(int bits) => 1 + (bits + 7) / 8;
}
