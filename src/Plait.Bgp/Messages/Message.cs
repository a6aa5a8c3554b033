using System.Buffers;
using System.Buffers.Binary;

namespace Plait.Bgp.Messages;

internal enum MessageType : byte
{
    Open = 1,
    Update = 2,
    Notification = 3,
    Keepalive = 4,
    RouteRefresh = 5,
}

/// <summary>What all messages share (RFC 4271 section 4.1).</summary>
internal static class Message
{
    public const int HeaderSize = 19,
        MaxSize = 4096;
    public const byte VpnSafi = 128;

    public static ushort Afi(bool v6) => (ushort)(v6 ? 2 : 1);

    /// <summary>Whether the family is VPN-IPv6 or VPN-IPv4; null for any other.</summary>
    public static bool? IsV6(ReadOnlySpan<byte> afi, byte safi) =>
        (afi[0], afi[1], safi) switch
        {
            (0, 1, VpnSafi) => false,
            (0, 2, VpnSafi) => true,
            _ => null,
        };

    public static byte[] Be16(int value) => [(byte)(value >> 8), (byte)value];

    public static byte[] Be32(uint value) => [.. Be16((int)(value >> 16)), .. Be16((int)value)];

    public static byte[] Be64(ulong value) => [.. Be32((uint)(value >> 32)), .. Be32((uint)value)];

    public static void Write(IBufferWriter<byte> output, MessageType type, ReadOnlySpan<byte> body) =>
        output.Write([
            .. Be64(ulong.MaxValue),
            .. Be64(ulong.MaxValue),
            .. Be16(HeaderSize + body.Length),
            (byte)type,
            .. body,
        ]);

    /// <summary>
    /// Takes the first message off a stream, if all of it has come. Throws for a header that is wrong.
    /// </summary>
    public static bool TryRead(scoped ref ReadOnlySpan<byte> stream, out MessageType type, out ReadOnlySpan<byte> body)
    {
        type = default;
        body = default;
        if (stream.Length < HeaderSize)
            return false;
        (int length, type) = (BinaryPrimitives.ReadUInt16BigEndian(stream[16..]), (MessageType)stream[18]);
        if (stream[..16].ContainsAnyExcept(byte.MaxValue))
            throw new BgpException(new Notification(1, 1));
        if (type is < MessageType.Open or > MessageType.RouteRefresh)
            throw new BgpException(new Notification(1, 3, [stream[18]]));
        int least =
            HeaderSize
            + type switch
            {
                MessageType.Open => 10,
                MessageType.Update or MessageType.RouteRefresh => 4,
                MessageType.Notification => 2,
                _ => 0,
            };
        if (length < least || length > (type == MessageType.Keepalive ? least : MaxSize))
            throw new BgpException(new Notification(1, 2, Be16(length)));
        if (stream.Length < length)
            return false;
        body = stream[HeaderSize..length];
        stream = stream[length..];
        return true;
    }
}
