using System.IO.Compression;
using System.Text;

namespace Plait.Testing;

/// <summary>Capture files written straight from the formats' descriptions, with none of Plait's code.</summary>
internal sealed record CaptureFiles(bool BigEndian = false)
{
    public const int Ethernet = 1,
        Ppp = 9,
        Raw = 101,
        Cooked = 113,
        Cooked2 = 276;

    /// <summary>When the first packet of a pcap file is, in seconds: 2020-09-13T12:26:40Z.</summary>
    public const int Start = 1_600_000_000;

    public static readonly CaptureFiles Little = new();

    public static byte[] Gzip(byte[] bytes)
    {
        var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
            gzip.Write(bytes);
        return packed.ToArray();
    }

    public byte[] U16(int value) => Ordered(Be16(value));

    public byte[] U32(long value) => Ordered(Be32(value));

    public byte[] U64(long value) => Ordered([.. Be32(value >> 32), .. Be32(value)]);

    /// <summary>The packets are a second apart, and each 250 ticks past its second.</summary>
    public byte[] Pcap(int link, IEnumerable<byte[]> packets, long magic = 0xa1b2c3d4, int snap = 262_144) =>
        [
            .. U32(magic),
            .. U16(2),
            .. U16(4),
            .. new byte[8],
            .. U32(snap),
            .. U32(link),
            .. packets.SelectMany(
                (packet, at) =>
                    (byte[])
                        [
                            .. U32(Start + at),
                            .. U32(250),
                            .. U32(Math.Min(snap, packet.Length)),
                            .. U32(packet.Length),
                            .. packet.Take(snap),
                        ]
            ),
        ];

    public byte[] Block(long type, byte[] body) =>
        [.. U32(type), .. U32(12 + Padded(body).Length), .. Padded(body), .. U32(12 + Padded(body).Length)];

    public byte[] Option(int code, byte[] value) => [.. U16(code), .. U16(value.Length), .. Padded(value)];

    public byte[] Option(int code, string text) => Option(code, Encoding.UTF8.GetBytes(text));

    public byte[] Section(int version = 1) =>
        Block(0x0a0d0d0a, [.. U32(0x1a2b3c4d), .. U16(version), 0, 0, .. U64(-1)]);

    public byte[] Interface(int link, byte[]? options = null, int snap = 0) =>
        Block(1, [.. U16(link), 0, 0, .. U32(snap), .. options ?? []]);

    public byte[] Packet(byte[] bytes, int on = 0, long ticks = 0, byte[]? options = null) =>
        Block(
            6,
            [
                .. U32(on),
                .. U32(ticks >> 32),
                .. U32(ticks),
                .. U32(bytes.Length),
                .. U32(bytes.Length),
                .. Padded(bytes),
                .. options ?? [],
            ]
        );

    private static byte[] Padded(byte[] bytes) => [.. bytes, .. new byte[-bytes.Length & 3]];

    private byte[] Ordered(byte[] bigEndian) => BigEndian ? bigEndian : [.. Enumerable.Reverse(bigEndian)];
}
