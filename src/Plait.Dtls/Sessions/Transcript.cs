using System.Buffers.Binary;

namespace Plait.Dtls.Sessions;

/// <summary>RFC 5246 section 7.4.</summary>
internal enum HandshakeType : byte
{
    ClientHello = 1,
    ServerHello = 2,
    ServerKeyExchange = 12,
    ServerHelloDone = 14,
    ClientKeyExchange = 16,
}

/// <summary>
/// The messages of a handshake with a shared key, up to the client's key exchange, put together from their fragments
/// (RFC 6347 section 4.2.3). The first message of each type stands.
/// </summary>
internal sealed class Transcript
{
    private const int HeaderSize = 12;
    private const int LengthAt = 1;
    private const int FragmentOffsetAt = 6;
    private const int FragmentLengthAt = 9;
    private const int MaxBodySize = 4096;

    // The values rise in the order in which the messages are sent.
    private readonly SortedDictionary<HandshakeType, Message> _messages = [];

    /// <summary>Takes the content of a handshake record that is in the clear.</summary>
    public void Add(ReadOnlySpan<byte> fragments)
    {
        while (fragments.Length >= HeaderSize)
        {
            int size = HeaderSize + ReadUInt24(fragments[FragmentLengthAt..]);
            if (size > fragments.Length)
                return;
            AddFragment(fragments[..HeaderSize], fragments[HeaderSize..size]);
            fragments = fragments[size..];
        }
    }

    /// <summary>Null until all of the message has come.</summary>
    public byte[]? BodyOf(HandshakeType type) =>
        _messages.TryGetValue(type, out Message? message) && !message.HasByte.Contains(false) ? message.Body : null;

    /// <summary>The messages as they are hashed: each as if it were one fragment (RFC 6347 section 4.2.6).</summary>
    public byte[] ToBytes() => [.. _messages.Values.SelectMany(message => message.Header.Concat(message.Body))];

    private static int ReadUInt24(ReadOnlySpan<byte> bytes) =>
        (bytes[0] << 16) | BinaryPrimitives.ReadUInt16BigEndian(bytes[1..]);

    private void AddFragment(ReadOnlySpan<byte> header, ReadOnlySpan<byte> fragment)
    {
        var type = (HandshakeType)header[0];
        int length = ReadUInt24(header[LengthAt..]);
        int offset = ReadUInt24(header[FragmentOffsetAt..]);
        if (!Enum.IsDefined(type) || length > MaxBodySize || offset + fragment.Length > length)
            return;

        // The type, the length and the message's number.
        ReadOnlySpan<byte> name = header[..FragmentOffsetAt];
        if (!_messages.TryGetValue(type, out Message? message))
        {
            byte[] wholeHeader = [.. name, 0, 0, 0, .. header.Slice(LengthAt, 3)];
            message = new Message(wholeHeader, new byte[length], new bool[length]);
            _messages[type] = message;
        }

        if (!message.Header.AsSpan().StartsWith(name))
            return;
        fragment.CopyTo(message.Body.AsSpan(offset));
        message.HasByte.AsSpan(offset, fragment.Length).Fill(true);
    }

    private sealed record Message(byte[] Header, byte[] Body, bool[] HasByte);
}
