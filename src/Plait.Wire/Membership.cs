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
/// IGMP and MLD, which differ in little but their numbers. Only <see cref="Is"/> is for the packet path.
/// </summary>
internal static class Membership
{
    /// <summary>The most that a report has before its records, and that a record with one source takes.</summary>
    public const int ReportOverhead = IpHeader.V6Size + 16,
        RecordSize = 36;

    private const byte IgmpQuery = 0x11,
        IgmpV1Report = 0x12,
        IgmpV2Report = 0x16,
        IgmpLeave = 0x17,
        IgmpV3Report = 0x22;
    private const byte MldQuery = 130,
        MldV1Report = 131,
        MldDone = 132,
        MldV2Report = 143;

    public static bool Is(in IpPacket packet) =>
        packet.IsV6
            ? packet
                is {
                    Protocol: IpProtocol.V6Icmp,
                    IsFragment: false,
                    Transport: [MldQuery or MldV1Report or MldDone or MldV2Report, ..]
                }
            : packet.Protocol == IpProtocol.Igmp;

    /// <summary>
    /// A report's records, with the older versions' put in the newest form (RFC 3376 section 7.3.2). A query has none;
    /// a damaged message gives null.
    /// </summary>
    public static List<GroupRecord>? Read(in IpPacket packet)
    {
        ReadOnlySpan<byte> message = packet.Transport;
        (int size, int groupAt) = packet.IsV6 ? (16, 8) : (4, 4);
        if (packet.IsFragment || message.Length < 8 || !Checksum.IsValid(Sum(packet)))
            return null;

        switch (message[0], packet.IsV6)
        {
            case (IgmpV3Report, false) or (MldV2Report, true):
                return ReadRecords(message[8..], ReadUInt16BigEndian(message[6..]), size);
            case (IgmpV1Report or IgmpV2Report or IgmpLeave, false) or (MldV1Report or MldDone, true):
                RecordType type = message[0] is IgmpLeave or MldDone ? RecordType.ToInclude : RecordType.IsExclude;
                if (message.Length < groupAt + size)
                    return null;
                return
                [
                    new GroupRecord(type, Address.Read(message.Slice(groupAt, size)))
                    {
                        IsIgmpV1 = message[0] == IgmpV1Report,
                    },
                ];
            default:
                return [];
        }
    }

    /// <summary>An IGMPv3 or MLDv2 report, for records of one IP version.</summary>
    public static byte[] Report(IReadOnlyList<GroupRecord> records)
    {
        bool v6 = records[0].Group.IsV6;
        return Packet(
            Address.Parse(v6 ? "ff02::16" : "224.0.0.22"),
            [
                v6 ? MldV2Report : IgmpV3Report,
                0,
                0,
                0,
                0,
                0,
                .. Word(records.Count),
                .. records.SelectMany(record =>
                    (byte[])
                        [
                            (byte)record.Type,
                            0,
                            .. Word(record.Sources.Length),
                            .. record.Sources.Prepend(record.Group).SelectMany(Bytes),
                        ]
                ),
            ]
        );
    }

    /// <summary>
    /// An IGMPv3 or MLDv2 query about a group, or with the unspecified address, about all. Times are under 12 and 128
    /// seconds.
    /// </summary>
    public static byte[] Query(Address group, TimeSpan response, TimeSpan interval, byte robustness)
    {
        byte[] start = group.IsV6
            ? [MldQuery, 0, 0, 0, .. Word((int)response.TotalMilliseconds), 0, 0]
            : [IgmpQuery, (byte)(response.TotalMilliseconds / 100), 0, 0];
        return Packet(
            group.IsAny ? Address.Parse(group.IsV6 ? "ff02::1" : "224.0.0.1") : group,
            [.. start, .. Bytes(group), robustness, (byte)interval.TotalSeconds, 0, 0]
        );
    }

    private static byte[] Word(int value) => [(byte)(value >> 8), (byte)value];

    private static byte[] Bytes(Address address) => address.ToIPAddress().GetAddressBytes();

    private static ulong Sum(in IpPacket packet) =>
        Checksum.Sum(packet.Transport)
        + (packet.IsV6 ? packet.PseudoHeaderSum + Checksum.Word(packet.Transport.Length) : 0);

    private static List<GroupRecord>? ReadRecords(ReadOnlySpan<byte> bytes, int count, int size)
    {
        List<GroupRecord> records = [];
        while (records.Count < count)
        {
            int sources = bytes.Length < 4 ? 0 : ReadUInt16BigEndian(bytes[2..]),
                end = 4 + (1 + sources) * size;
            if (bytes.Length < end || bytes.Length < end + bytes[1] * 4)
                return null;

            Address[] addresses = [.. bytes[4..end].ToArray().Chunk(size).Select(one => Address.Read(one))];
            records.Add(new GroupRecord((RecordType)bytes[0], addresses[0], addresses[1..]));
            bytes = bytes[(end + bytes[1] * 4)..];
        }

        return records;
    }

    /// <summary>
    /// Adds the IP header, with TTL 1 and Router Alert. Plait has no address on the link, and MLD insists on a
    /// link-local one.
    /// </summary>
    private static byte[] Packet(Address destination, byte[] message)
    {
        const int NetworkControl = 48;
        bool v6 = destination.IsV6;
        byte[] alert = v6 ? [IpProtocol.V6Icmp, 0, 5, 2, 0, 0, 1, 0] : [0x94, 4, 0, 0];
        byte[] bytes = [.. new byte[IpHeader.Size(v6)], .. alert, .. message];
        IpHeader.Write(
            bytes,
            v6 ? Address.Parse("fe80::b1e2") : Address.Any(v6),
            destination,
            v6 ? IpProtocol.V6HopByHop : IpProtocol.Igmp,
            alert.Length + message.Length,
            ttl: 1
        );
        bytes[0] += (byte)(v6 ? 0 : alert.Length / 4);
        var header = new IpHeader(bytes);
        header.SetTrafficClass(new TrafficClass(NetworkControl, Ecn.NotEct));
        header.Seal();

        _ = IpPacket.TryParse(bytes, out IpPacket packet);
        Checksum.Write(bytes.AsSpan(packet.TransportOffset + 2), Sum(packet));
        return bytes;
    }
}
