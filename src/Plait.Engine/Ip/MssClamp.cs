using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Engine.Ip;

internal static class MssClamp
{
    private const int EndOfOptions = 0,
        NoOperation = 1,
        Mss = 2,
        Authentication = 29;
    private const int MssLength = 4,
        MinMss = 48,
        None = -1;

    /// <summary>
    /// Lowers the MSS option of a TCP SYN, in place, so that the other end's segments fit packets of this size.
    /// </summary>
    public static void Apply(in IpPacket syn, int room)
    {
        Span<byte> tcp = Pinned.Within(syn.Transport).Span;
        Span<byte> header = tcp[..Tcp.HeaderLength(tcp)];
        int most = Math.Max(MinMss, room - IpHeader.Size(syn.IsV6) - Tcp.MinSize);
        int at = FindOption(header, Mss);
        if (at == None || header[at + 1] != MssLength || ReadUInt16BigEndian(header[(at + 2)..]) <= most)
            return;

        // TCP-AO signs the options (RFC 5925). An MD5 signature leaves them out (RFC 2385 section 2.0).
        if (FindOption(header, Authentication) != None)
            return;

        // Only the change is added, so a checksum that was wrong stays wrong (RFC 1624).
        Span<byte> field = header.Slice(Tcp.ChecksumOffset, 2);
        ulong before = (ushort)~Checksum.Fold(Checksum.Sum(header));
        field.Clear();
        WriteUInt16BigEndian(header[(at + 2)..], (ushort)most);
        Checksum.Write(field, before + Checksum.Sum(header));
    }

    /// <summary>Where the first option of this kind starts, if at least four of its bytes are there.</summary>
    private static int FindOption(ReadOnlySpan<byte> header, int kind)
    {
        int at = Tcp.MinSize;
        while (at + MssLength <= header.Length && header[at] != EndOfOptions)
        {
            if (header[at] == kind)
                return at;
            at += header[at] == NoOperation ? 1 : Math.Max(2, (int)header[at + 1]);
        }

        return None;
    }
}
