using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Engine.Ip;

internal static class MssClamp
{
    /// <summary>Lowers the MSS option of a TCP SYN, in place, so that the other end's segments fit packets of this size.</summary>
    public static void Apply(in IpPacket syn, int room)
    {
        const int EndOfOptions = 0, NoOperation = 1, Mss = 2, MssLength = 4, Least = 48;
        Span<byte> tcp = Pinned.Within(syn.Transport).Span;
        Span<byte> header = tcp[..Tcp.HeaderLength(tcp)];
        int most = Math.Max(Least, room - IpHeader.Size(syn.IsV6) - Tcp.MinSize);
        for (int at = Tcp.MinSize; at + MssLength <= header.Length && header[at] != EndOfOptions; at += header[at] == NoOperation ? 1 : Math.Max(2, (int)header[at + 1]))
        {
            if (header[at] != Mss || header[at + 1] != MssLength || ReadUInt16BigEndian(header[(at + 2)..]) <= most)
                continue;

            // Only the change is added, so a checksum that was wrong stays wrong (RFC 1624).
            Span<byte> field = header.Slice(Tcp.ChecksumOffset, 2);
            ulong before = (ushort)~Checksum.Fold(Checksum.Sum(header));
            field.Clear();
            WriteUInt16BigEndian(header[(at + 2)..], (ushort)most);
            Checksum.Write(field, before + Checksum.Sum(header));
            return;
        }
    }
}
