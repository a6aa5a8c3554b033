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
    public const int HeaderSize = 19;
    public const int MaxSize = 4096;

    private const int MarkerSize = 16;
    private const int TypeOffset = 18;

    public static ushort Afi(bool v6) => (ushort)(v6 ? 2 : 1);

    public static byte[] Be16(int value) => [(byte)(value >> 8), (byte)value];

    public static byte[] Be32(uint value) => [.. Be16((int)(value >> 16)), .. Be16((int)value)];

    public static byte[] Be64(ulong value) => [.. Be32((uint)(value >> 32)), .. Be32((uint)value)];

    public static byte[] ToBytes(MessageType type, ReadOnlySpan<byte> body) =>
        [.. Be64(ulong.MaxValue), .. Be64(ulong.MaxValue), .. Be16(HeaderSize + body.Length), (byte)type, .. body];

    public static void Write(IBufferWriter<byte> output, MessageType type, ReadOnlySpan<byte> body) =>
        output.Write(ToBytes(type, body));

    /// <summary>
    /// Takes the first message off a stream, if all of it has come. Throws for a header that is wrong.
    /// </summary>
    public static bool TryRead(scoped ref ReadOnlySpan<byte> stream, out MessageType type, out ReadOnlySpan<byte> body)
    {
        type = default;
        body = default;
        if (stream.Length < HeaderSize)
            return false;
        int length = BinaryPrimitives.ReadUInt16BigEndian(stream[MarkerSize..]);
        type = (MessageType)stream[TypeOffset];
        if (stream[..MarkerSize].ContainsAnyExcept(byte.MaxValue))
            throw new BgpException(Notification.Of(HeaderError.ConnectionNotSynchronized));
        if (type is < MessageType.Open or > MessageType.RouteRefresh)
            throw new BgpException(Notification.Of(HeaderError.BadMessageType, [(byte)type]));
        int maxLength = type == MessageType.Keepalive ? HeaderSize : MaxSize;
        if (length < HeaderSize + MinBodySize(type) || length > maxLength)
            throw new BgpException(Notification.Of(HeaderError.BadMessageLength, Be16(length)));
        if (stream.Length < length)
            return false;
        body = stream[HeaderSize..length];
        stream = stream[length..];
        return true;
    }

    private static int MinBodySize(MessageType type) =>
        type switch
        {
            MessageType.Open => 10,
            MessageType.Update or MessageType.RouteRefresh => 4,
            MessageType.Notification => 2,
            _ => 0,
        };
}
