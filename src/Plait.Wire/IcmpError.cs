using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>The kinds of error that Plait tells apart, in ICMP (RFC 792) and ICMPv6 (RFC 4443) alike.</summary>
internal enum IcmpKind
{
    Other,
    TooBig,
    TimeExceeded,
    Unreachable,
}

/// <summary>An ICMP or ICMPv6 error message.</summary>
internal readonly ref struct IcmpError
{
    public const int HeaderSize = 8;

    // RFC 4884 allows a longer quote, but readers from before it look for the extension here.
    private const int QuoteBeforeExtension = 128,
        ExtensionHeaders = 8;

    private readonly ReadOnlySpan<byte> _message;
    private readonly bool _v6;

    private IcmpError(ReadOnlySpan<byte> message, bool v6, IpPacket quoted)
    {
        _message = message;
        _v6 = v6;
        Quoted = quoted;
    }

    /// <summary>The start of the packet that caused the error.</summary>
    public IpPacket Quoted { get; }

    public (byte Type, byte Code) TypeAndCode => (_message[0], _message[1]);

    public IcmpKind Kind =>
        (_v6, _message[0], _message[1]) switch
        {
            (false, 3, 4) or (true, 2, _) => IcmpKind.TooBig,
            (false, 11, 0) or (true, 3, 0) => IcmpKind.TimeExceeded,
            (false, 3, not 5) or (true, 1, _) => IcmpKind.Unreachable,
            _ => IcmpKind.Other,
        };

    public int Mtu =>
        _v6 ? (int)Math.Min(ReadUInt32BigEndian(_message[4..]), int.MaxValue) : ReadUInt16BigEndian(_message[6..]);

    public static byte Protocol(bool v6) => v6 ? IpProtocol.V6Icmp : IpProtocol.Icmp;

    /// <summary>The most that an error may fill (RFC 1812 section 4.3.2.3, RFC 4443 section 2.4).</summary>
    public static int MaxSize(bool v6) => v6 ? 1280 : 576;

    /// <summary>The type and code that Plait sends. Unreachable is "host", or in IPv6 "address".</summary>
    public static (byte Type, byte Code) TypeAndCodeOf(IcmpKind kind, bool v6) =>
        (kind, v6) switch
        {
            (IcmpKind.TooBig, false) => (3, 4),
            (IcmpKind.TooBig, true) => (2, 0),
            (IcmpKind.TimeExceeded, false) => (11, 0),
            (IcmpKind.TimeExceeded, true) => (3, 0),
            (_, false) => (3, 1),
            (_, true) => (1, 3),
        };

    /// <summary>Whether a packet is an error, or a redirect, which no error may answer.</summary>
    public static bool IsError(in IpPacket packet) =>
        packet.Protocol == Protocol(packet.IsV6)
        && packet.IsFirstFragment
        && packet.Transport is [var type, ..]
        && (packet.IsV6 ? type is < 128 or 137 : type is 3 or 4 or 5 or 11 or 12);

    /// <summary>
    /// Reads a message, whose checksum is the caller's to check. Fails if it quotes no header of its own version.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<byte> message, bool v6, out IcmpError error)
    {
        error = default;
        if (message.Length < HeaderSize)
            return false;

        // With an extension, the header says where the quote ends (RFC 4884).
        ReadOnlySpan<byte> quote = message[HeaderSize..];
        int length =
            !v6 ? message[5] * 4
            : message[0] != 2 ? message[4] * 8
            : 0;
        if (
            !IpPacket.TryParseQuoted(length > 0 && length < quote.Length ? quote[..length] : quote, out IpPacket quoted)
            || quoted.IsV6 != v6
        )
            return false;

        error = new IcmpError(message, v6, quoted);
        return error.Kind != IcmpKind.Other;
    }

    public static bool TryParse(scoped in IpPacket packet, out IcmpError error)
    {
        error = default;
        return packet.Protocol == Protocol(packet.IsV6)
            && !packet.IsFragment
            && TryParse(packet.Transport, packet.IsV6, out error);
    }

    /// <summary>Writes a whole IP packet that answers <paramref name="cause"/>, and returns its size.</summary>
    /// <param name="buffer">
    /// Its size bounds the quote. With labels it must hold 128 bytes of quote and the extension.
    /// </param>
    /// <param name="source">The sender of the error.</param>
    /// <param name="cause">The packet to quote, which may be cut short.</param>
    /// <param name="typeAndCode">Which error.</param>
    /// <param name="mtu">For "too big"; otherwise 0.</param>
    /// <param name="labels">
    /// The stack that the packet arrived with (RFC 4950), or none. ICMPv6's "too big" has no place for it.
    /// </param>
    public static int Write(
        Span<byte> buffer,
        Address source,
        in IpPacket cause,
        (byte Type, byte Code) typeAndCode,
        int mtu,
        ReadOnlySpan<byte> labels
    )
    {
        bool v6 = cause.IsV6,
            extended = !labels.IsEmpty && !(v6 && mtu != 0);
        int at = IpHeader.Size(v6);
        int quote = extended
            ? QuoteBeforeExtension
            : Math.Min(cause.Length, Math.Min(buffer.Length, MaxSize(v6)) - at - HeaderSize);
        Span<byte> message = buffer.Slice(at, HeaderSize + quote + (extended ? ExtensionHeaders + labels.Length : 0));
        message.Clear();
        (message[0], message[1]) = typeAndCode;
        WriteUInt16BigEndian(message[6..], (ushort)mtu);
        cause.Bytes[..Math.Min(cause.Length, quote)].CopyTo(message[HeaderSize..]);
        if (extended)
        {
            message[v6 ? 4 : 5] = (byte)(quote / (v6 ? 8 : 4));
            Span<byte> extension = message[(HeaderSize + quote)..];
            (extension[0], extension[6], extension[7]) = (0x20, 1, 1);
            WriteUInt16BigEndian(extension[4..], (ushort)(4 + labels.Length));
            labels.CopyTo(extension[ExtensionHeaders..]);
            Checksum.Write(extension[2..], Checksum.Sum(extension));
        }

        IpHeader.Write(buffer, source, cause.Source, Protocol(v6), message.Length);
        Seal(buffer[..(at + message.Length)], v6);
        return at + message.Length;
    }

    /// <summary>Sets the checksum, which must be zero, of any ICMP message right after a plain IP header.</summary>
    public static void Seal(Span<byte> packet, bool v6)
    {
        Span<byte> message = packet[IpHeader.Size(v6)..];
        ulong pseudoHeader = v6
            ? Checksum.Sum(packet[8..IpHeader.V6Size])
                + Checksum.Word(IpProtocol.V6Icmp)
                + Checksum.Word(message.Length)
            : 0;
        Checksum.Write(message[2..], pseudoHeader + Checksum.Sum(message));
    }
}
