using Plait.Wire;

namespace Plait.Engine.Ip;

internal static class Fragmenter
{
    /// <summary>
    /// Sends an IPv4 packet in pieces of at most <paramref name="room"/> bytes.
    /// Fails if it has DF, if no piece would fit, or if a piece's offset would not.
    /// </summary>
    /// <param name="onward">Where the pieces go.</param>
    /// <param name="header">The packet's header as it is to leave.</param>
    /// <param name="packet">The packet, whose payload is borrowed.</param>
    /// <param name="room">The most for each piece, without the labels.</param>
    public static bool TrySend<T>(
        scoped T onward,
        scoped ReadOnlySpan<byte> header,
        scoped in IpPacket packet,
        int room
    )
        where T : IOnward, allows ref struct
    {
        int size = (room - header.Length) & ~7;
        if (!packet.MayFragment || size <= 0 || packet.FragmentOffset + packet.Length > IpPacket.MaxSize)
            return false;

        Span<byte> own = stackalloc byte[header.Length];
        ReadOnlySpan<byte> payload = packet.Transport;
        for (int offset = 0; offset < payload.Length; offset += size)
        {
            int length = Math.Min(size, payload.Length - offset);
            header.CopyTo(own);
            var edit = new IpHeader(own);
            edit.SetLength(own.Length + length);
            edit.MakeFragment(offset, isLast: offset + length == payload.Length);
            edit.Seal();
            onward.Send(own, payload.Slice(offset, length));
        }

        return true;
    }
}
