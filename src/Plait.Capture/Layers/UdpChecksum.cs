using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Capture.Layers;

internal enum ChecksumState : byte
{
    Good,
    Bad,
    Zero,

    /// <summary>The field holds the pseudo-header's sum: the packet was captured before a device finished it.</summary>
    Offloaded,

    /// <summary>Not all that it covers is at hand.</summary>
    Unverified,
}

internal static class UdpChecksum
{
    /// <summary>Judges the UDP layer with this index.</summary>
    public static ChecksumState Of(in Dissection packet, int index)
    {
        Layer udp = packet.Layers[index],
            outer = packet.Layers[index - 1];
        IpPacket ip = packet.Ip(outer);
        ReadOnlySpan<byte> datagram = packet.Bytes(udp);
        ushort field = MemoryMarshal.Read<ushort>(datagram[Udp.ChecksumOffset..]);
        if (field == 0)
            return ChecksumState.Zero;

        ulong pseudoHeader = ip.PseudoHeaderSum + Checksum.Word(udp.Length);
        bool isWhole = !ip.IsFragment && datagram.Length == udp.Length && udp.Length <= ushort.MaxValue;
        if (isWhole && Checksum.IsValid(pseudoHeader + Checksum.Sum(datagram)))
            return ChecksumState.Good;
        if (field == Checksum.Fold(pseudoHeader) || (index == packet.TunnelAt && packet.SegmentSize != 0))
            return ChecksumState.Offloaded;
        return isWhole && !IsSourceRouted(ip) && !IsQuoted(packet.Layers[..index])
            ? ChecksumState.Bad
            : ChecksumState.Unverified;
    }

    /// <summary>
    /// With segments left, the sum is over a destination that is not yet in the header (RFC 8200 section 8.1).
    /// </summary>
    private static bool IsSourceRouted(in IpPacket ip)
    {
        if (!ip.IsV6)
            return false;

        const int SegmentsLeftOffset = 3;
        byte type = ip.Bytes[IpHeader.V6NextHeaderOffset];
        int at = IpHeader.V6Size;
        while (at < ip.TransportOffset)
        {
            if (type == IpProtocol.V6Routing && ip.Bytes[at + SegmentsLeftOffset] > 0)
                return true;
            type = ip.Bytes[at];
            at += IpPacket.V6ExtensionSize(ip.Bytes[at + 1]);
        }

        return false;
    }

    private static bool IsQuoted(ReadOnlySpan<Layer> outer)
    {
        foreach (Layer layer in outer)
        {
            if (layer.Kind is LayerKind.Icmp or LayerKind.Icmpv6)
                return true;
        }

        return false;
    }
}
