using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>Another router's IGMP or MLD query, of any version (RFC 3376 section 4.1, RFC 3810 section 5.1).</summary>
/// <param name="Querier">The packet's source.</param>
/// <param name="Group">The unspecified address in a general query.</param>
/// <param name="Response">How long hosts may take to answer.</param>
internal sealed record MembershipQuery(Address Querier, Address Group, TimeSpan Response)
{
    // What follows the group in the newest versions: the flags with the QRV, the QQIC, and the number of sources.
    private const int TailSize = 4;
    private const byte SuppressFlag = 0x08,
        RobustnessMask = 0x07;

    // The bits of a code's mantissa, in a field of one byte and of two.
    private const int ShortMantissa = 4,
        LongMantissa = 12;

    /// <summary>The RFCs' default stands for that of a querier which does not say.</summary>
    public int Robustness { get; private init; } = 2;

    /// <inheritdoc cref="Robustness"/>
    public TimeSpan Interval { get; private init; } = TimeSpan.FromSeconds(125);

    /// <summary>The S flag: routers are to leave their timers alone.</summary>
    public bool KeepsTimers { get; private init; }

    public Address[] Sources { get; private init; } = [];

    /// <summary>Reads a query whose checksum is right. Null for one that a router must ignore.</summary>
    public static MembershipQuery? Read(in IpPacket packet)
    {
        ReadOnlySpan<byte> message = packet.Transport;
        bool v6 = packet.IsV6;
        int addressSize = packet.Source.Size;
        int groupAt = v6 ? Membership.MldGroupOffset : Membership.IgmpGroupOffset;
        if (message.Length < groupAt + addressSize || packet.Ttl != 1 || (v6 && !packet.Source.IsV6LinkLocal))
            return null;

        ReadOnlySpan<byte> tail = message[(groupAt + addressSize)..];
        var query = new MembershipQuery(
            packet.Source,
            Address.Read(message.Slice(groupAt, addressSize)),
            ReadResponse(message, v6, isOld: tail.IsEmpty)
        );
        if (tail.IsEmpty)
            return query;
        if (tail.Length < TailSize || tail.Length < TailSize + ReadUInt16BigEndian(tail[2..]) * addressSize)
            return null;

        var sources = new Address[ReadUInt16BigEndian(tail[2..])];
        for (int i = 0; i < sources.Length; i++)
            sources[i] = Address.Read(tail.Slice(TailSize + i * addressSize, addressSize));
        int robustness = tail[0] & RobustnessMask;
        return query with
        {
            KeepsTimers = (tail[0] & SuppressFlag) != 0,
            Robustness = robustness == 0 ? query.Robustness : robustness,
            Interval = tail[1] == 0 ? query.Interval : TimeSpan.FromSeconds(Decode(tail[1], ShortMantissa)),
            Sources = sources,
        };
    }

    private static TimeSpan ReadResponse(ReadOnlySpan<byte> message, bool v6, bool isOld)
    {
        const int IgmpV1Tenths = 100;
        if (v6)
        {
            int code = ReadUInt16BigEndian(message[4..]);
            return TimeSpan.FromMilliseconds(isOld ? code : Decode(code, LongMantissa));
        }

        int tenths = isOld ? message[1] : Decode(message[1], ShortMantissa);
        return TimeSpan.FromMilliseconds(100 * (isOld && tenths == 0 ? IgmpV1Tenths : tenths));
    }

    // A code with its top bit set is a floating-point number, with 3 bits of exponent.
    private static int Decode(int code, int mantissaBits)
    {
        if (code >> (mantissaBits + 3) == 0)
            return code;
        int hiddenBit = 1 << mantissaBits;
        int exponent = (code >> mantissaBits) & 7;
        return (hiddenBit | (code & (hiddenBit - 1))) << (exponent + 3);
    }
}
