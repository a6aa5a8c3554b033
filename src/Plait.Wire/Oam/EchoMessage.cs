using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire.Oam;

/// <summary>RFC 8029 section 3.1.</summary>
internal enum ReturnCode : byte
{
    None = 0,
    Malformed = 1,
    TlvNotUnderstood = 2,
    Egress = 3,
    NoMapping = 4,
    LabelSwitched = 8,
    NoForwarding = 9,
    NoLabelEntry = 11,
}

internal enum ReplyMode : byte
{
    None = 1,
    Udp = 2,
    UdpWithRouterAlert = 3,
    ControlChannel = 4,
}

/// <summary>The fixed part of an MPLS echo request or reply (RFC 8029 section 3). Times are in NTP's format.</summary>
internal readonly record struct EchoMessage(bool IsReply, ReplyMode Mode, uint Handle, uint Sequence, ulong SentAt)
{
    public const int Size = 32;
    public const ushort Port = 3503,
        Validate = 1,
        OnlyIfExpired = 2;

    private const byte RequestType = 1,
        ReplyType = 2;
    private const long SecondsFrom1900To1970 = 2_208_988_800;

    public ushort Version { get; init; } = 1;

    public ushort Flags { get; init; }

    public ReturnCode Code { get; init; }

    /// <summary>The depth in the stack, where the code has one. The bottom is 1.</summary>
    public byte Subcode { get; init; }

    public ulong ReceivedAt { get; init; }

    /// <summary>Seconds since 1900 in the high 32 bits, and their fraction in the low.</summary>
    public static ulong NtpTime(TimeSpan sinceUnixEpoch)
    {
        UInt128 ticks = (ulong)(sinceUnixEpoch.Ticks + SecondsFrom1900To1970 * TimeSpan.TicksPerSecond);
        return (ulong)((ticks << 32) / TimeSpan.TicksPerSecond);
    }

    public static bool TryParse(ReadOnlySpan<byte> bytes, out EchoMessage message)
    {
        message = default;
        if (bytes.Length < Size || bytes[4] is not (RequestType or ReplyType))
            return false;

        message = new EchoMessage
        {
            Version = ReadUInt16BigEndian(bytes),
            Flags = ReadUInt16BigEndian(bytes[2..]),
            IsReply = bytes[4] == ReplyType,
            Mode = (ReplyMode)bytes[5],
            Code = (ReturnCode)bytes[6],
            Subcode = bytes[7],
            Handle = ReadUInt32BigEndian(bytes[8..]),
            Sequence = ReadUInt32BigEndian(bytes[12..]),
            SentAt = ReadUInt64BigEndian(bytes[16..]),
            ReceivedAt = ReadUInt64BigEndian(bytes[24..]),
        };
        return true;
    }

    /// <summary>The message, and then these TLVs.</summary>
    public byte[] ToBytes(IEnumerable<byte[]> tlvs)
    {
        byte[] bytes = [.. new byte[Size], .. tlvs.SelectMany(tlv => tlv)];
        WriteUInt16BigEndian(bytes, Version);
        WriteUInt16BigEndian(bytes.AsSpan(2), Flags);
        bytes[4] = IsReply ? ReplyType : RequestType;
        bytes[5] = (byte)Mode;
        bytes[6] = (byte)Code;
        bytes[7] = Subcode;
        WriteUInt32BigEndian(bytes.AsSpan(8), Handle);
        WriteUInt32BigEndian(bytes.AsSpan(12), Sequence);
        WriteUInt64BigEndian(bytes.AsSpan(16), SentAt);
        WriteUInt64BigEndian(bytes.AsSpan(24), ReceivedAt);
        return bytes;
    }
}
