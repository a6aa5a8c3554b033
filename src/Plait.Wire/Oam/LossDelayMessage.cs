using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire.Oam;

/// <summary>A combined loss and delay measurement query or response (RFC 6374 section 3.3).</summary>
internal readonly record struct LossDelayMessage
{
    public const int FixedSize = 76;
    public const int MaxSize = FixedSize + IntervalTlvSize;

    private const byte Response = 0x08;
    private const byte OfOneClass = 0x04;
    private const byte Extended = 0x80;
    private const byte Octets = 0x40;
    private const byte PtpFormat = 3;
    private const byte IntervalTlv = 2;
    private const byte FirstOptionalTlv = 128;
    private const int TlvHeaderSize = 2;
    private const int IntervalTlvSize = TlvHeaderSize + sizeof(uint);

    /// <summary>The version, and the R and T flags.</summary>
    public byte Flags { get; init; }

    /// <summary>The control code, one of those of <see cref="LossMessage"/>.</summary>
    public byte Code { get; init; }

    /// <summary>The X and B flags, and the format of the querier's timestamps.</summary>
    public byte Format { get; init; }

    /// <summary>The session identifier with the DS field.</summary>
    public uint Session { get; init; }

    /// <summary>Timestamp 1: when this message was sent. That is T1 in a query, and T3 in a response.</summary>
    public ulong SentAt { get; init; }

    /// <summary>Timestamp 3 of a response: T1.</summary>
    public ulong QuerySentAt { get; init; }

    /// <summary>Timestamp 4 of a response: T2.</summary>
    public ulong QueryReceivedAt { get; init; }

    /// <summary>Counter 1: how many messages of the session its sender had sent before it.</summary>
    public long Sent { get; init; }

    /// <summary>Counter 3 of a response.</summary>
    public long QuerierSent { get; init; }

    /// <summary>Counter 4 of a response.</summary>
    public long ResponderReceived { get; init; }

    /// <summary>The Session Query Interval object, if there is one (section 3.5.4).</summary>
    public uint? IntervalMilliseconds { get; init; }

    /// <summary>The error code for a length or a TLV that cannot be taken, or null.</summary>
    public byte? Fault { get; private init; }

    public bool IsResponse => (Flags & Response) != 0;

    public int Size => IntervalMilliseconds is null ? FixedSize : MaxSize;

    /// <summary>What a query and its response have in common, and no other query of the session.</summary>
    public ulong Tag => IsResponse ? QuerySentAt + (ulong)QuerierSent : SentAt + (ulong)Sent;

    /// <summary>The code that answers this query.</summary>
    public byte Verdict
    {
        get
        {
            int version = Flags >> 4;
            if (version != 0)
                return LossMessage.UnsupportedVersion;
            if (Code is not (LossMessage.InBand or LossMessage.NoResponse))
                return LossMessage.UnsupportedCode;
            if ((Format & Octets) != 0)
                return LossMessage.UnsupportedFormat;
            return Fault ?? LossMessage.Success;
        }
    }

    /// <summary>A query with 64-bit packet counts. Its time is since the Unix epoch.</summary>
    public static LossDelayMessage Query(uint session, TimeSpan sentAt, long sent) =>
        new()
        {
            Code = LossMessage.InBand,
            Format = Extended | PtpFormat,
            Session = session,
            SentAt = Timestamp(sentAt),
            Sent = sent,
        };

    /// <summary>The truncated PTP format: seconds in the high half, and nanoseconds in the low (section 3.4).</summary>
    public static ulong Timestamp(TimeSpan time)
    {
        (long seconds, long ticks) = Math.DivRem(time.Ticks, TimeSpan.TicksPerSecond);
        return ((ulong)seconds << 32) | (uint)(ticks * TimeSpan.NanosecondsPerTick);
    }

    /// <summary>The time between two timestamps, which holds when their seconds wrap.</summary>
    public static TimeSpan Between(ulong earlier, ulong later)
    {
        int seconds = (int)((later >> 32) - (earlier >> 32));
        long nanoseconds = (long)(uint)later - (uint)earlier;
        return new TimeSpan(seconds * TimeSpan.TicksPerSecond + nanoseconds / TimeSpan.NanosecondsPerTick);
    }

    /// <summary>Fails only if the fixed part is cut short.</summary>
    public static bool TryParse(ReadOnlySpan<byte> bytes, out LossDelayMessage message)
    {
        message = default;
        if (bytes.Length < FixedSize)
            return false;

        byte? fault = ReadTlvs(bytes, out uint? interval);
        message = new LossDelayMessage
        {
            Flags = bytes[0],
            Code = bytes[1],
            Format = bytes[4],
            Session = ReadUInt32BigEndian(bytes[8..]),
            SentAt = ReadUInt64BigEndian(bytes[12..]),
            QuerySentAt = ReadUInt64BigEndian(bytes[28..]),
            QueryReceivedAt = ReadUInt64BigEndian(bytes[36..]),
            Sent = ReadInt64BigEndian(bytes[44..]),
            QuerierSent = ReadInt64BigEndian(bytes[60..]),
            ResponderReceived = ReadInt64BigEndian(bytes[68..]),
            IntervalMilliseconds = fault is null ? interval : null,
            Fault = fault,
        };
        return true;
    }

    /// <summary>The response to this query, which is never the longer of the two.</summary>
    /// <param name="receivedAt">T2.</param>
    /// <param name="sentAt">T3.</param>
    /// <param name="received">How many of the session's queries came before it. Each had one response.</param>
    /// <param name="minInterval">For a querier that asks how often it may send.</param>
    public LossDelayMessage Answer(TimeSpan receivedAt, TimeSpan sentAt, long received, TimeSpan minInterval) =>
        new()
        {
            Flags = (byte)(Response | (Flags & OfOneClass)),
            Code = Verdict,
            Format = Format,
            Session = Session,
            SentAt = Timestamp(sentAt),
            QuerySentAt = SentAt,
            QueryReceivedAt = Timestamp(receivedAt),
            Sent = received,
            QuerierSent = Sent,
            ResponderReceived = received,
            IntervalMilliseconds = IntervalMilliseconds == 0 ? (uint)minInterval.TotalMilliseconds : null,
        };

    /// <summary>Writes the first <see cref="Size"/> bytes.</summary>
    public void Write(Span<byte> bytes)
    {
        bytes[..Size].Clear();
        bytes[0] = Flags;
        bytes[1] = Code;
        WriteUInt16BigEndian(bytes[2..], (ushort)Size);
        bytes[4] = Format;

        // The responder's format, and the one that it prefers.
        if (IsResponse)
            bytes[5] = (PtpFormat << 4) | PtpFormat;
        WriteUInt32BigEndian(bytes[8..], Session);
        WriteUInt64BigEndian(bytes[12..], SentAt);
        WriteUInt64BigEndian(bytes[28..], QuerySentAt);
        WriteUInt64BigEndian(bytes[36..], QueryReceivedAt);
        WriteInt64BigEndian(bytes[44..], Sent);
        WriteInt64BigEndian(bytes[60..], QuerierSent);
        WriteInt64BigEndian(bytes[68..], ResponderReceived);
        if (IntervalMilliseconds is not { } interval)
            return;

        bytes[FixedSize] = IntervalTlv;
        bytes[FixedSize + 1] = sizeof(uint);
        WriteUInt32BigEndian(bytes[(FixedSize + TlvHeaderSize)..], interval);
    }

    private static byte? ReadTlvs(ReadOnlySpan<byte> bytes, out uint? interval)
    {
        interval = null;
        int length = ReadUInt16BigEndian(bytes[2..]);
        if (length < FixedSize || length > bytes.Length)
            return LossMessage.InvalidMessage;

        ReadOnlySpan<byte> rest = bytes[FixedSize..length];
        while (!rest.IsEmpty)
        {
            if (rest is not [var type, var size, .. var after] || size > after.Length)
                return LossMessage.InvalidMessage;
            if (type == IntervalTlv && size != sizeof(uint))
                return LossMessage.InvalidMessage;
            if (type == IntervalTlv)
                interval = ReadUInt32BigEndian(after);
            else if (type < FirstOptionalTlv)
                return LossMessage.UnsupportedTlv;
            rest = after[size..];
        }

        return null;
    }
}
