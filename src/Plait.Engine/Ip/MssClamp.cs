using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Engine.Ip;

internal static class MssClamp
{
    private const int AuthenticationOption = 29;
    private const int MinMss = 48;

    /// <summary>
    /// Lowers the MSS option of a TCP SYN, in place, so that the other end's segments fit packets of this size.
    /// </summary>
    public static void Apply(in IpPacket syn, int room)
    {
        Span<byte> tcp = Pinned.Within(syn.Transport).Span;
        Span<byte> header = tcp[..Tcp.HeaderLength(tcp)];
        int most = Math.Max(MinMss, room - IpHeader.Size(syn.IsV6) - Tcp.MinSize);
        int at = Tcp.FindOption(header, Tcp.MssOption);
        if (
            at == Tcp.NoOption
            || header[at + 1] != Tcp.MssOptionSize
            || ReadUInt16BigEndian(header[(at + 2)..]) <= most
        )
            return;

        // TCP-AO signs the options (RFC 5925). An MD5 signature leaves them out (RFC 2385 section 2.0).
        if (Tcp.FindOption(header, AuthenticationOption) != Tcp.NoOption)
            return;

        // Only the change is added, so a checksum that was wrong stays wrong (RFC 1624).
        Span<byte> field = header.Slice(Tcp.ChecksumOffset, 2);
        ulong before = (ushort)~Checksum.Fold(Checksum.Sum(header));
        field.Clear();
        WriteUInt16BigEndian(header[(at + 2)..], (ushort)most);
        Checksum.Write(field, before + Checksum.Sum(header));
    }
}
