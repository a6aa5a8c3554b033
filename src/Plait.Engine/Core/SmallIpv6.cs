using Plait.Engine.Core.Offload;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>
/// Knows the IPv6 packets that their senders need never make smaller. A tunnel with less room sends them in
/// fragments of the outer packet (RFC 2473 section 7.1).
/// </summary>
internal static class SmallIpv6
{
    public const int MaxBytes = 1280;

    // Labels, a control word and a frame's header.
    private const int MaxBefore = 256;

    /// <summary>Whether a datagram, given in two pieces, ends in such a packet and is for a tunnel.</summary>
    public static bool MustCross(in TxMetadata tx, scoped ReadOnlySpan<byte> header, scoped ReadOnlySpan<byte> payload)
    {
        int length = header.Length + payload.Length;
        if (tx.Next is not Tunnel { Settings.Payload: Payload.Mpls or Payload.Ip } || length > MaxBefore + MaxBytes)
            return false;

        Span<byte> whole = stackalloc byte[length];
        header.CopyTo(whole);
        payload.CopyTo(whole[header.Length..]);
        return tx.Next.TakesIp ? IsPacket(whole) : IsUnderLabels(whole);
    }

    /// <summary>The same, for one segment after a header.</summary>
    public static bool MustCross(
        in TxMetadata tx,
        scoped ReadOnlySpan<byte> header,
        scoped in Segments segments,
        int index
    )
    {
        if (header.Length + segments.HeaderLength > MaxBefore + MaxBytes)
            return false;

        Span<byte> both = stackalloc byte[header.Length + segments.HeaderLength];
        header.CopyTo(both);
        segments.WriteHeader(index, both[header.Length..]);
        return MustCross(tx, both, segments.Payload(index));
    }

    // No label says what it carries, but the packet's own length leaves little doubt.
    private static bool IsUnderLabels(ReadOnlySpan<byte> bytes)
    {
        for (bool isBottom = false; !isBottom; bytes = bytes[LabelEntry.Size..])
        {
            if (bytes.Length < LabelEntry.Size)
                return false;
            isBottom = LabelEntry.Read(bytes).IsBottom;
        }

        if (IsPacket(bytes) || IsInFrame(bytes))
            return true;

        // A pseudowire's control word is as long as DetNet's, and starts alike (RFC 4385).
        if (bytes.Length < DetNetControlWord.Size || bytes[0] >> 4 != 0)
            return false;
        bytes = bytes[DetNetControlWord.Size..];
        return IsPacket(bytes) || IsInFrame(bytes);
    }

    private static bool IsInFrame(ReadOnlySpan<byte> bytes) =>
        EthernetFrame.TryParse(bytes, out EthernetFrame frame) && frame.TryGetIp(out _) && IsPacket(frame.Payload);

    private static bool IsPacket(ReadOnlySpan<byte> bytes) =>
        bytes.Length <= MaxBytes
        && IpPacket.TryParse(bytes, out IpPacket packet)
        && packet.IsV6
        && packet.Length == bytes.Length;
}
