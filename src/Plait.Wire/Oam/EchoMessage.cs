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

    public ushort Version { get; init; } = 1;

    public ushort Flags { get; init; }

    public ReturnCode Code { get; init; }

    /// <summary>The depth in the stack, where the code has one. The bottom is 1.</summary>
    public byte Subcode { get; init; }

    public ulong ReceivedAt { get; init; }

    public static ulong NtpTime(TimeSpan sinceUnixEpoch) =>
        (ulong)(
            ((UInt128)(ulong)(sinceUnixEpoch.Ticks + 2_208_988_800 * TimeSpan.TicksPerSecond) << 32)
            / TimeSpan.TicksPerSecond
        );

    public static bool TryParse(ReadOnlySpan<byte> bytes, out EchoMessage message)
    {
        bool isOne = bytes.Length >= Size && bytes[4] is 1 or 2;
        message = !isOne
            ? default
            : new(
                bytes[4] == 2,
                (ReplyMode)bytes[5],
                ReadUInt32BigEndian(bytes[8..]),
                ReadUInt32BigEndian(bytes[12..]),
                ReadUInt64BigEndian(bytes[16..])
            )
            {
                Version = ReadUInt16BigEndian(bytes),
                Flags = ReadUInt16BigEndian(bytes[2..]),
                Code = (ReturnCode)bytes[6],
                Subcode = bytes[7],
                ReceivedAt = ReadUInt64BigEndian(bytes[24..]),
            };
        return isOne;
    }

    /// <summary>The message, and then these TLVs.</summary>
    public byte[] ToBytes(IEnumerable<byte[]> tlvs)
    {
        byte[] bytes = [.. new byte[Size], .. tlvs.SelectMany(tlv => tlv)];
        WriteUInt16BigEndian(bytes, Version);
        WriteUInt16BigEndian(bytes.AsSpan(2), Flags);
        (bytes[4], bytes[5], bytes[6], bytes[7]) = ((byte)(IsReply ? 2 : 1), (byte)Mode, (byte)Code, Subcode);
        WriteUInt32BigEndian(bytes.AsSpan(8), Handle);
        WriteUInt32BigEndian(bytes.AsSpan(12), Sequence);
        WriteUInt64BigEndian(bytes.AsSpan(16), SentAt);
        WriteUInt64BigEndian(bytes.AsSpan(24), ReceivedAt);
        return bytes;
    }
}
