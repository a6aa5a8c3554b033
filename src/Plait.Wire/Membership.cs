using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>RFC 3376 section 4.2.12, and the same in RFC 3810.</summary>
internal enum RecordType : byte
{
    IsInclude = 1,
    IsExclude,
    ToInclude,
    ToExclude,
    Allow,
    Block,
}

internal sealed record GroupRecord(RecordType Type, Address Group, params Address[] Sources)
{
    /// <summary>
    /// Whether an IGMPv1 host sent it. Such a host never leaves, and takes up to 10 s to answer any query.
    /// </summary>
    public bool IsIgmpV1 { get; init; }
}

/// <summary>
/// IGMP and MLD, which differ in little but their numbers. Only <see cref="Is"/> and <see cref="IsQuery"/> are for
/// the packet path.
/// </summary>
internal static class Membership
{
    /// <summary>The most that a report has before its records, and that a record with one source takes.</summary>
    public const int ReportOverhead = IpHeader.V6Size + 16,
        RecordSize = 36;

    /// <summary>Where queries and the older reports have their one group.</summary>
    public const int IgmpGroupOffset = 4,
        MldGroupOffset = 8;

    private const byte IgmpQuery = 0x11,
        IgmpV1Report = 0x12,
        IgmpV2Report = 0x16,
        IgmpLeave = 0x17,
        IgmpV3Report = 0x22,
        IgmpAdvertisement = 0x30;
    private const byte MldQuery = 130,
        MldV1Report = 131,
        MldDone = 132,
        MldV2Report = 143,
        MldAdvertisement = 151;

    // The newest reports: a header that ends with the number of records, and then the records.
    private const int ReportHeaderSize = 8,
        RecordCountOffset = 6,
        RecordHeaderSize = 4,
        ChecksumOffset = 2;

    /// <summary>The Router Alert option of RFC 2113.</summary>
    private static ReadOnlySpan<byte> IgmpRouterAlert => [0x94, 4, 0, 0];

    /// <summary>A hop-by-hop header before ICMPv6, with the Router Alert option of RFC 2711, and padding.</summary>
    private static ReadOnlySpan<byte> MldRouterAlert => [IpProtocol.V6Icmp, 0, 5, 2, 0, 0, 1, 0];

    /// <summary>Whether a packet is an IGMP or an MLD message.</summary>
    public static bool Is(in IpPacket packet)
    {
        if (!packet.IsV6)
            return packet.Protocol == IpProtocol.Igmp;
        return packet.Protocol == IpProtocol.V6Icmp
            && !packet.IsFragment
            && packet.Transport is [MldQuery or MldV1Report or MldDone or MldV2Report, ..];
    }

    /// <summary>Whether a packet for which <see cref="Is"/> holds is a query.</summary>
    public static bool IsQuery(in IpPacket packet) =>
        packet.Transport is [var type, ..] && type == (packet.IsV6 ? MldQuery : IgmpQuery);

    /// <summary>The source of messages that have no link, or a link with no other router. MLD needs a link-local one.</summary>
    public static Address Anonymous(bool v6) => v6 ? Address.Parse("fe80::b1e2") : Address.Any(v6);

    /// <summary>
    /// A report's records, with the older versions' put in the newest form (RFC 3376 section 7.3.2). A query has none;
    /// a damaged message gives null.
    /// </summary>
    public static List<GroupRecord>? Read(in IpPacket packet)
    {
        ReadOnlySpan<byte> message = packet.Transport;
        if (packet.IsFragment || message.Length < ReportHeaderSize || !Checksum.IsValid(Sum(packet)))
            return null;

        bool v6 = packet.IsV6;
        return (message[0], v6) switch
        {
            (IgmpV3Report, false) or (MldV2Report, true) => ReadRecords(message, v6),
            (IgmpV1Report or IgmpV2Report, false) or (MldV1Report, true) => ReadOld(message, v6, RecordType.IsExclude),
            (IgmpLeave, false) or (MldDone, true) => ReadOld(message, v6, RecordType.ToInclude),
            _ => [],
        };
    }

    /// <summary>An IGMPv3 or MLDv2 report, for records of one IP version.</summary>
    public static byte[] Report(IReadOnlyList<GroupRecord> records)
    {
        bool v6 = records[0].Group.IsV6;
        byte[] header = new byte[ReportHeaderSize];
        header[0] = v6 ? MldV2Report : IgmpV3Report;
        WriteUInt16BigEndian(header.AsSpan(RecordCountOffset), (ushort)records.Count);

        Address allRouters = Address.Parse(v6 ? "ff02::16" : "224.0.0.22");
        return Packet(Anonymous(v6), allRouters, [.. header, .. records.SelectMany(RecordBytes)]);
    }

    /// <summary>
    /// An IGMPv3 or MLDv2 query about a group, or with the unspecified address, about all. Times are under 12 and 128
    /// seconds.
    /// </summary>
    public static byte[] Query(Address source, Address group, TimeSpan response, TimeSpan interval, byte robustness)
    {
        byte[] start = group.IsV6
            ? [MldQuery, 0, 0, 0, .. Word((int)response.TotalMilliseconds), 0, 0]
            : [IgmpQuery, (byte)(response.TotalMilliseconds / 100), 0, 0];
        byte[] noSources = Word(0);
        byte[] message = [.. start, .. Bytes(group), robustness, (byte)interval.TotalSeconds, .. noSources];

        Address allHosts = Address.Parse(group.IsV6 ? "ff02::1" : "224.0.0.1");
        return Packet(source, group.IsAny ? allHosts : group, message);
    }

    /// <summary>
    /// A Multicast Router Advertisement (RFC 4286 section 3), which has snooping switches send this port all reports and
    /// all groups. A router that is no querier gives 0 for the last two.
    /// </summary>
    public static byte[] Advertisement(Address source, TimeSpan every, TimeSpan queryInterval, byte robustness)
    {
        byte[] start = [source.IsV6 ? MldAdvertisement : IgmpAdvertisement, (byte)every.TotalSeconds, 0, 0];
        Address allSnoopers = Address.Parse(source.IsV6 ? "ff02::6a" : "224.0.0.106");
        return Packet(source, allSnoopers, [.. start, .. Word((int)queryInterval.TotalSeconds), .. Word(robustness)]);
    }

    private static byte[] Word(int value) => [(byte)(value >> 8), (byte)value];

    private static byte[] Bytes(Address address) => address.ToIPAddress().GetAddressBytes();

    private static byte[] RecordBytes(GroupRecord record)
    {
        const byte NoAuxiliaryData = 0;
        byte[] header = [(byte)record.Type, NoAuxiliaryData, .. Word(record.Sources.Length)];
        return [.. header, .. Bytes(record.Group), .. record.Sources.SelectMany(Bytes)];
    }

    // IGMP has no pseudo-header.
    private static ulong Sum(in IpPacket packet) =>
        packet.IsV6 ? packet.SumWithPseudoHeader(packet.Transport) : Checksum.Sum(packet.Transport);

    private static List<GroupRecord>? ReadOld(ReadOnlySpan<byte> message, bool v6, RecordType type)
    {
        int groupAt = v6 ? MldGroupOffset : IgmpGroupOffset;
        int addressSize = Address.Any(v6).Size;
        if (message.Length < groupAt + addressSize)
            return null;

        Address group = Address.Read(message.Slice(groupAt, addressSize));
        return [new GroupRecord(type, group) { IsIgmpV1 = message[0] == IgmpV1Report }];
    }

    private static List<GroupRecord>? ReadRecords(ReadOnlySpan<byte> report, bool v6)
    {
        int count = ReadUInt16BigEndian(report[RecordCountOffset..]);
        int addressSize = Address.Any(v6).Size;
        ReadOnlySpan<byte> rest = report[ReportHeaderSize..];
        List<GroupRecord> records = [];
        while (records.Count < count)
        {
            if (rest.Length < RecordHeaderSize)
                return null;

            int auxiliarySize = rest[1] * sizeof(uint);
            int sources = ReadUInt16BigEndian(rest[2..]);
            int end = RecordHeaderSize + (1 + sources) * addressSize;
            if (rest.Length < end + auxiliarySize)
                return null;

            // The group, and then its sources.
            var addresses = new Address[1 + sources];
            for (int i = 0; i < addresses.Length; i++)
                addresses[i] = Address.Read(rest.Slice(RecordHeaderSize + i * addressSize, addressSize));
            records.Add(new GroupRecord((RecordType)rest[0], addresses[0], addresses[1..]));
            rest = rest[(end + auxiliarySize)..];
        }

        return records;
    }

    /// <summary>Adds the IP header, with TTL 1 and Router Alert.</summary>
    private static byte[] Packet(Address source, Address destination, byte[] message)
    {
        const int NetworkControl = 48;
        bool v6 = destination.IsV6;
        ReadOnlySpan<byte> alert = v6 ? MldRouterAlert : IgmpRouterAlert;
        byte[] bytes = [.. new byte[IpHeader.Size(v6)], .. alert, .. message];
        IpHeader.Write(
            bytes,
            source,
            destination,
            v6 ? IpProtocol.V6HopByHop : IpProtocol.Igmp,
            alert.Length + message.Length,
            ttl: 1
        );

        // IPv4 counts its options in the header's length.
        if (!v6)
            bytes[0] += (byte)(alert.Length / sizeof(uint));
        var header = new IpHeader(bytes);
        header.SetTrafficClass(new TrafficClass(NetworkControl, Ecn.NotEct));
        header.Seal();

        _ = IpPacket.TryParse(bytes, out IpPacket packet);
        Checksum.Write(bytes.AsSpan(packet.TransportOffset + ChecksumOffset), Sum(packet));
        return bytes;
    }
}
