using System.Net;

namespace Plait.Testing;

/// <summary>
/// Packets written straight from the RFCs' diagrams. Nothing here uses Plait's code, so it can judge that code.
/// </summary>
internal static class Packets
{
    public static byte[] Hex(string text) => Convert.FromHexString(text.Replace(" ", "", StringComparison.Ordinal));

    public static byte[] Be16(int value) => [(byte)(value >> 8), (byte)value];

    public static byte[] Be32(long value) => [.. Be16((int)(value >> 16)), .. Be16((int)value)];

    /// <summary>RFC 1071, one byte at a time.</summary>
    public static int InternetChecksum(byte[] bytes)
    {
        long sum = bytes.Select((value, at) => (long)value << (at % 2 == 0 ? 8 : 0)).Sum();
        while (sum > 0xffff)
            sum = (sum & 0xffff) + (sum >> 16);
        return (int)(~sum & 0xffff);
    }

    public static byte[] Label(int label, int ttl = 64, int tc = 0, bool bottom = true) =>
        Be32(((long)label << 12) + (tc << 9) + (bottom ? 256 : 0) + ttl);

    /// <summary>An Ethernet frame, by default from 02:00:00:00:00:09 to 02:00:00:00:00:01.</summary>
    public static byte[] Frame(
        int type,
        byte[] payload,
        string to = "020000000001",
        string from = "020000000009",
        int vlan = 0
    ) => [.. Hex(to), .. Hex(from), .. vlan == 0 ? [] : Be32(0x81000000 + vlan), .. Be16(type), .. payload];

    /// <summary>Bytes that differ from place to place.</summary>
    public static byte[] Filler(int length) => [.. Enumerable.Range(0, length).Select(at => (byte)(at * 7 + at / 251))];

    /// <summary>Random bytes, and sound packets that are cut short or have a byte changed.</summary>
    public static byte[] Garbled(Random random, byte[][] sound)
    {
        byte[] bytes = [.. sound[random.Next(sound.Length)]];
        switch (random.Next(4))
        {
            case 0:
                bytes = new byte[random.Next(200)];
                random.NextBytes(bytes);
                return bytes;
            case 1:
                return bytes[..random.Next(bytes.Length)];
            case 2:
                bytes[random.Next(bytes.Length)] = (byte)random.Next(256);
                return bytes;
            default:
                return bytes;
        }
    }
}

/// <summary>An IP header, and the packets that can be made with it.</summary>
internal sealed record Ip(string Source, string Destination)
{
    public static readonly Ip V4 = new("198.19.1.1", "198.19.2.1");
    public static readonly Ip V6 = new("2001:db8:1::1", "2001:db8:2::1");

    public int Ttl { get; init; } = 64;

    public int Tos { get; init; }

    public int Id { get; init; }

    /// <summary>IPv4's flags and fragment offset. DF by default.</summary>
    public int Fragment { get; init; } = 0x4000;

    /// <summary>IPv4 options, or one IPv6 destination options header less its first two bytes.</summary>
    public byte[] Options { get; init; } = [];

    public bool IsV6 => Source.Contains(':', StringComparison.Ordinal);

    public int HeaderLength => IsV6 ? 40 + (Options.Length > 0 ? Options.Length + 2 : 0) : 20 + Options.Length;

    public Ip Reversed => this with { Source = Destination, Destination = Source };

    private byte[] Addresses =>
        [.. IPAddress.Parse(Source).GetAddressBytes(), .. IPAddress.Parse(Destination).GetAddressBytes()];

    public static Ip Of(int version) => version == 6 ? V6 : V4;

    public byte[] Packet(int protocol, byte[] payload)
    {
        if (IsV6)
        {
            byte[] body =
                Options.Length == 0 ? payload : [(byte)protocol, (byte)(Options.Length / 8), .. Options, .. payload];
            return
            [
                .. Be32(0x60000000 | (Tos << 20)),
                .. Be16(body.Length),
                (byte)(Options.Length == 0 ? protocol : 60),
                (byte)Ttl,
                .. Addresses,
                .. body,
            ];
        }

        byte[] Header(int checksum) =>
            [
                (byte)(0x40 + HeaderLength / 4),
                (byte)Tos,
                .. Be16(HeaderLength + payload.Length),
                .. Be16(Id),
                .. Be16(Fragment),
                (byte)Ttl,
                (byte)protocol,
                .. Be16(checksum),
                .. Addresses,
                .. Options,
            ];
        return [.. Header(InternetChecksum(Header(0))), .. payload];
    }

    /// <summary>
    /// With <c>partial</c>, the checksum field holds the pseudo-header's sum, as the kernel leaves it for an offload.
    /// </summary>
    public byte[] Udp(int sourcePort = 1000, int destinationPort = 2000, byte[]? data = null, bool partial = false)
    {
        data ??= "data"u8.ToArray();
        return Checksummed(
            17,
            6,
            [.. Be16(sourcePort), .. Be16(destinationPort), .. Be16(8 + data.Length), 0, 0, .. data],
            partial
        );
    }

    public byte[] Tcp(
        long sequence,
        byte[] data,
        int flags = 0x10,
        int sourcePort = 1000,
        long acknowledged = 77,
        int window = 500,
        int stamp = 1,
        bool partial = false
    ) =>
        Checksummed(
            6,
            16,
            [
                .. Be16(sourcePort),
                .. Be16(2000),
                .. Be32(sequence),
                .. Be32(acknowledged),
                0x80,
                (byte)flags,
                .. Be16(window),
                0,
                0,
                0,
                0,
                1,
                1,
                8,
                10,
                .. Be32(stamp),
                .. Be32(2),
                .. data,
            ],
            partial
        );

    /// <summary>A SYN whose MSS option starts after this many no-ops.</summary>
    public byte[] Syn(int mss, int padding = 0) =>
        Checksummed(
            6,
            16,
            [
                .. Be16(1000),
                .. Be16(2000),
                .. Be32(1),
                .. Be32(0),
                0x70,
                0x02,
                .. Be16(500),
                0,
                0,
                0,
                0,
                .. Enumerable.Repeat<byte>(1, padding),
                2,
                4,
                .. Be16(mss),
                .. new byte[4 - padding],
            ],
            partial: false
        );

    /// <summary>
    /// An ICMP error with no DF. With labels it has the form of RFC 4884 section 7 and RFC 4950 section 5.
    /// </summary>
    public byte[] Error(int type, int code, byte[] quote, int mtu = 0, byte[]? labels = null)
    {
        byte[] message = [(byte)type, (byte)code, 0, 0, .. Be32(mtu), .. quote];
        if (labels is not null)
        {
            byte[] extension = [0x20, 0, 0, 0, .. Be16(4 + labels.Length), 1, 1, .. labels];
            Be16(InternetChecksum(extension)).CopyTo(extension, 2);
            message = [.. message[..8], .. quote.Concat(new byte[128]).Take(128), .. extension];
            message[IsV6 ? 4 : 5] = (byte)(IsV6 ? 16 : 32);
        }

        if (IsV6)
            return Checksummed(58, 2, message, partial: false);
        Be16(InternetChecksum(message)).CopyTo(message, 2);
        return (this with { Fragment = 0 }).Packet(1, message);
    }

    private byte[] Checksummed(int protocol, int field, byte[] segment, bool partial)
    {
        byte[] pseudoHeader = [.. Addresses, 0, (byte)protocol, .. Be16(segment.Length)];
        int checksum = partial ? ~InternetChecksum(pseudoHeader) : InternetChecksum([.. pseudoHeader, .. segment]);
        Be16(checksum == 0 && protocol == 17 ? 0xffff : checksum).CopyTo(segment, field);
        return Packet(protocol, segment);
    }
}
