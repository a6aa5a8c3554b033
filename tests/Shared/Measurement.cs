namespace Plait.Testing;

/// <summary>A DetNet measurement's bytes, from the figures of RFC 9546 section 3.1 and RFC 6374 section 3.3.</summary>
internal static class Measurement
{
    /// <summary>A d-ACH with the number 0x2a, the channel type 0x000e, and the node id 0x20002.</summary>
    public static byte[] Channel() => Hex("102a000e 20002000");

    /// <summary>The GAL with a TTL of 1, and the channel header of RFC 5586.</summary>
    public static byte[] Gal(int tc = 0) => Hex($"0000d{2 * tc + 1:x}01 1000000e");

    /// <summary>Sent at 1000.25 s, after this many others. It announces an interval of 100 ms.</summary>
    public static byte[] Query(int session = 0x12345678, int sent = 7) =>
        Hex(
            $"00000052 83000000 {session:x8}"
                + " 000003e8 0ee6b280 00000000 00000000 00000000 00000000 00000000 00000000"
                + $" 00000000 {sent:x8} 00000000 00000000 00000000 00000000 00000000 00000000"
                + " 02040000 0064"
        );

    /// <summary>To that query as its session's first, which came at 1000.26 s and was answered at 1000.261 s.</summary>
    public static byte[] Reply(int session = 0x12345678, int sent = 7) =>
        Hex(
            $"0801004c 83330000 {session:x8}"
                + " 000003e8 0f8e8b40 00000000 00000000 000003e8 0ee6b280 000003e8 0f7f4900"
                + $" 00000000 00000000 00000000 00000000 00000000 {sent:x8} 00000000 00000000"
        );
}
