using System.Net;

namespace Plait.Testing;

/// <summary>BGP messages, written from RFC 4271, RFC 4760 and RFC 4364 with none of Plait's code.</summary>
internal static class BgpBytes
{
    public const string VpnCapabilities = "0104 00010080 0104 00020080 0200 0506 000100800002 4104 0000fde8";
    public const string UnicastCapabilities = "0104 00010001 0104 00020001 0200 0506 000100010002 4104 0000fde8";

    public static byte[] Keepalive => Message(4, []);

    /// <summary>ORIGIN, an empty AS_PATH, and a LOCAL_PREF of 100.</summary>
    public static byte[] Usual => Hex("40010100 400200 40050400000064");

    public static byte[] Message(int type, byte[] body) =>
        [.. Enumerable.Repeat((byte)255, 16), .. Be16(19 + body.Length), (byte)type, .. body];

    public static byte[] Open(
        string capabilities = VpnCapabilities,
        int system = 65000,
        int hold = 90,
        string id = "198.18.0.254"
    ) =>
        Message(
            1,
            [
                4,
                .. Be16(system),
                .. Be16(hold),
                .. Bytes(id),
                (byte)(Hex(capabilities).Length + 2),
                2,
                (byte)Hex(capabilities).Length,
                .. Hex(capabilities),
            ]
        );

    public static byte[] Attribute(int flags, int type, byte[] value) =>
        value.Length > 255
            ? [(byte)(flags | 0x10), (byte)type, .. Be16(value.Length), .. value]
            : [(byte)flags, (byte)type, (byte)value.Length, .. value];

    public static byte[] Update(params byte[][] attributes) =>
        Message(
            2,
            [
                0,
                0,
                .. Be16(attributes.Sum(attribute => attribute.Length)),
                .. attributes.SelectMany(attribute => attribute),
            ]
        );

    /// <summary>An UPDATE with IPv4 routes in its own fields (RFC 4271 section 4.3).</summary>
    public static byte[] PlainUpdate(string withdrawn, string attributes, string announced) =>
        Message(
            2,
            [
                .. Be16(Hex(withdrawn).Length),
                .. Hex(withdrawn),
                .. Be16(Hex(attributes).Length),
                .. Hex(attributes),
                .. Hex(announced),
            ]
        );

    /// <summary>Route targets 65000:N, and the encapsulation community for MPLS-in-UDP.</summary>
    public static byte[] Targets(params int[] numbers) =>
        Attribute(0xc0, 16, [.. numbers.SelectMany(number => Hex($"0002fde8{number:x8}")), .. Hex("030c00000000000d")]);

    /// <summary>
    /// With the route distinguisher 65000:RD. <paramref name="low"/> is the label field's last four bits.
    /// </summary>
    public static byte[] Route(string prefix, int label, int rd = 1, int low = 1)
    {
        int length = int.Parse(prefix.Split('/')[1], null);
        return
        [
            (byte)(88 + length),
            .. Be32((label << 4) + low)[1..],
            0,
            0,
            .. Be16(65000),
            .. Be32(rd),
            .. Bytes(prefix.Split('/')[0])[..((length + 7) / 8)],
        ];
    }

    public static byte[] Reach(string nextHop, byte[] routes, bool v6 = false) =>
        Attribute(
            0x80,
            14,
            [
                0,
                (byte)(v6 ? 2 : 1),
                128,
                (byte)(8 + Bytes(nextHop).Length),
                .. new byte[8],
                .. Bytes(nextHop),
                0,
                .. routes,
            ]
        );

    public static byte[] Unreach(byte[] routes, bool v6 = false) =>
        Attribute(0x80, 15, [0, (byte)(v6 ? 2 : 1), 128, .. routes]);

    /// <summary>
    /// A route of the VPN 65000:1, whose route distinguisher is its label. <paramref name="more"/> comes first, so it
    /// wins.
    /// </summary>
    public static byte[] Announce(string prefix, string nextHop, int label, string more = "") =>
        Update(Reach(nextHop, Route(prefix, label, rd: label), prefix.Contains(':')), Hex(more), Usual, Targets(1));

    public static byte[] Withdraw(string prefix, int rd) =>
        Update(Unreach(Route(prefix, 0x80000, rd, low: 0), prefix.Contains(':')));

    /// <summary>As <c>Client.Sent</c> gives them.</summary>
    public static string Text(params byte[][] messages) =>
        Convert.ToHexString([.. messages.SelectMany(message => message)]);

    private static byte[] Bytes(string address) => IPAddress.Parse(address).GetAddressBytes();
}
