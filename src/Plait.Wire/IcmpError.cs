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

    /// <summary>RFC 4884 allows a longer quote, but readers from before it look for the extension here.</summary>
    public const int QuoteBeforeExtension = 128;

    /// <summary>An extension has a header, and then objects, each with a header (RFC 4884 section 7).</summary>
    public const int ExtensionHeaderSize = 4,
        ObjectHeaderSize = 4;
    public const byte ExtensionVersion2 = 0x20;

    /// <summary>The class and the type of the object that holds a label stack (RFC 4950 section 5).</summary>
    public const byte LabelStackClass = 1,
        IncomingStackType = 1;

    private const int ChecksumOffset = 2;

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

    public IcmpKind Kind => _v6 ? KindInV6(_message[0], _message[1]) : KindInV4(_message[0], _message[1]);

    public int Mtu =>
        _v6 ? (int)Math.Min(ReadUInt32BigEndian(_message[4..]), int.MaxValue) : ReadUInt16BigEndian(_message[6..]);

    public static byte Protocol(bool v6) => v6 ? IpProtocol.V6Icmp : IpProtocol.Icmp;

    /// <summary>The most that an error may fill (RFC 1812 section 4.3.2.3, RFC 4443 section 2.4).</summary>
    public static int MaxSize(bool v6) => v6 ? 1280 : 576;

    /// <summary>The type and code that Plait sends. Unreachable is "host", or in IPv6 "address".</summary>
    public static (byte Type, byte Code) TypeAndCodeOf(IcmpKind kind, bool v6) =>
        (kind, v6) switch
        {
            (IcmpKind.TooBig, false) => (IcmpType.Unreachable, IcmpType.FragmentationNeededCode),
            (IcmpKind.TooBig, true) => (Icmpv6Type.PacketTooBig, 0),
            (IcmpKind.TimeExceeded, false) => (IcmpType.TimeExceeded, IcmpType.InTransitCode),
            (IcmpKind.TimeExceeded, true) => (Icmpv6Type.TimeExceeded, Icmpv6Type.InTransitCode),
            (_, false) => (IcmpType.Unreachable, IcmpType.HostUnreachableCode),
            (_, true) => (Icmpv6Type.Unreachable, Icmpv6Type.AddressUnreachableCode),
        };

    /// <summary>Whether a packet is an error, or a redirect, which no error may answer.</summary>
    public static bool IsError(in IpPacket packet)
    {
        if (packet.Protocol != Protocol(packet.IsV6) || !packet.IsFirstFragment || packet.Transport.IsEmpty)
            return false;

        byte type = packet.Transport[0];
        if (packet.IsV6)
            return type is < Icmpv6Type.EchoRequest or Icmpv6Type.Redirect;
        return type
            is IcmpType.Unreachable
                or IcmpType.SourceQuench
                or IcmpType.Redirect
                or IcmpType.TimeExceeded
                or IcmpType.ParameterProblem;
    }

    /// <summary>The bytes of the quote, by the header's length field; 0 if it gives none (RFC 4884 section 4).</summary>
    public static int QuoteLength(ReadOnlySpan<byte> header, bool v6) => header[LengthOffset(v6)] * LengthUnit(v6);

    /// <summary>
    /// Reads a message, whose checksum is the caller's to check. Fails if it quotes no header of its own version.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<byte> message, bool v6, out IcmpError error)
    {
        error = default;
        if (message.Length < HeaderSize)
            return false;

        // With an extension, the header says where the quote ends. ICMPv6's "too big" has its MTU in that place.
        ReadOnlySpan<byte> quote = message[HeaderSize..];
        int length = v6 && message[0] == Icmpv6Type.PacketTooBig ? 0 : QuoteLength(message, v6);
        if (length > 0 && length < quote.Length)
            quote = quote[..length];
        if (!IpPacket.TryParseQuoted(quote, out IpPacket quoted) || quoted.IsV6 != v6)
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
        bool v6 = cause.IsV6;
        bool isExtended = !labels.IsEmpty && !(v6 && mtu != 0);
        int at = IpHeader.Size(v6);
        int room = Math.Min(buffer.Length, MaxSize(v6)) - at - HeaderSize;
        int quote = isExtended ? QuoteBeforeExtension : Math.Min(cause.Length, room);
        int extension = isExtended ? ExtensionHeaderSize + ObjectHeaderSize + labels.Length : 0;

        Span<byte> message = buffer.Slice(at, HeaderSize + quote + extension);
        message.Clear();
        message[0] = typeAndCode.Type;
        message[1] = typeAndCode.Code;
        WriteUInt16BigEndian(message[6..], (ushort)mtu);
        cause.Bytes[..Math.Min(cause.Length, quote)].CopyTo(message[HeaderSize..]);
        if (isExtended)
        {
            message[LengthOffset(v6)] = (byte)(quote / LengthUnit(v6));
            WriteExtension(message[(HeaderSize + quote)..], labels);
        }

        IpHeader.Write(buffer, source, cause.Source, Protocol(v6), message.Length);
        Seal(buffer[..(at + message.Length)], v6);
        return at + message.Length;
    }

    /// <summary>Sets the checksum, which must be zero, of any ICMP message right after a plain IP header.</summary>
    public static void Seal(Span<byte> packet, bool v6)
    {
        Span<byte> message = packet[IpHeader.Size(v6)..];
        ulong sum = Checksum.Sum(message);
        if (v6)
        {
            sum += Checksum.Sum(packet[IpHeader.V6SourceOffset..IpHeader.V6Size]);
            sum += Checksum.Word(IpProtocol.V6Icmp) + Checksum.Word(message.Length);
        }

        Checksum.Write(message[ChecksumOffset..], sum);
    }

    private static IcmpKind KindInV4(byte type, byte code) =>
        (type, code) switch
        {
            (IcmpType.Unreachable, IcmpType.FragmentationNeededCode) => IcmpKind.TooBig,
            (IcmpType.Unreachable, not IcmpType.SourceRouteFailedCode) => IcmpKind.Unreachable,
            (IcmpType.TimeExceeded, IcmpType.InTransitCode) => IcmpKind.TimeExceeded,
            _ => IcmpKind.Other,
        };

    private static IcmpKind KindInV6(byte type, byte code) =>
        (type, code) switch
        {
            (Icmpv6Type.PacketTooBig, _) => IcmpKind.TooBig,
            (Icmpv6Type.Unreachable, _) => IcmpKind.Unreachable,
            (Icmpv6Type.TimeExceeded, Icmpv6Type.InTransitCode) => IcmpKind.TimeExceeded,
            _ => IcmpKind.Other,
        };

    private static int LengthOffset(bool v6) => v6 ? 4 : 5;

    private static int LengthUnit(bool v6) => v6 ? sizeof(ulong) : sizeof(uint);

    private static void WriteExtension(Span<byte> extension, ReadOnlySpan<byte> labels)
    {
        extension[0] = ExtensionVersion2;
        Span<byte> stackObject = extension[ExtensionHeaderSize..];
        WriteUInt16BigEndian(stackObject, (ushort)stackObject.Length);
        stackObject[2] = LabelStackClass;
        stackObject[3] = IncomingStackType;
        labels.CopyTo(stackObject[ObjectHeaderSize..]);
        Checksum.Write(extension[ChecksumOffset..], Checksum.Sum(extension));
    }
}
