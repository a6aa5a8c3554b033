namespace Plait.Tests.Engine;

public class SignedSynTests
{
    private const string Mss = "0204 2000",
        Ao = "1d10 0101 00112233445566778899aabb",
        Md5 = "0101 1312 00112233445566778899aabbccddeeff";

    private static Rig Node =>
        new(
            """
            routes: [{interface: red, prefix: 0.0.0.0/0, via: {tunnel: a, labels: 200}}, {interface: red, prefix: '::/0', via: {tunnel: a, labels: 200}}]
            labels: {label: 100, deliver: red}
            """
        );

    [Theory]
    [InlineData(4, Mss + Ao)]
    [InlineData(4, Ao + Mss)]
    [InlineData(6, Mss + Ao)]
    public void A_SYN_with_TCP_AO_is_left_alone(int version, string options) =>
        Crosses(Ip.Of(version).Packet(6, Syn(Ip.Of(version), options)));

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void A_SYN_under_AH_is_left_alone(int version) =>
        Crosses(
            Ip.Of(version)
                .Packet(51, [.. Hex("0604 0000 00000100 00000001"), .. Filler(12), .. Syn(Ip.Of(version), Mss)])
        );

    [Fact]
    public void An_MD5_signature_covers_no_option_so_its_SYN_is_clamped() =>
        Node.FromHost(Ip.V4.Packet(6, Syn(Ip.V4, Md5 + Mss)))
            .Sends("a", [.. Label(200), .. Ip.V4.Packet(6, Syn(Ip.V4, Md5 + "0204 0594"))]);

    private static void Crosses(byte[] packet)
    {
        Node.FromHost(packet).Sends("a", [.. Label(200), .. packet]);
        Node.From("a", [.. Label(100), .. packet]).Delivers("red", packet);
    }

    private static byte[] Syn(Ip ip, string options)
    {
        byte[] segment = Hex(
            $"03e8 00b3 00000001 00000000 {5 + Hex(options).Length / 4:x}002 01f4 0000 0000 {options}"
        );
        byte[] addresses = ip.Packet(6, [])[(ip.IsV6 ? 8 : 12)..];
        Be16(InternetChecksum([.. addresses, 0, 6, .. Be16(segment.Length), .. segment])).CopyTo(segment, 16);
        return segment;
    }
}
