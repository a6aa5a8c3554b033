using System.Net;
using Plait.Wire;

namespace Plait.Tests.Wire;

public class PublicViewTests
{
    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void A_datagram_is_built_and_read_as_the_RFCs_lay_it_out(int version)
    {
        Ip ip = Ip.Of(version) with { Fragment = 0 };
        (IPEndPoint source, IPEndPoint destination) = (
            new(IPAddress.Parse(ip.Source), 1000),
            new(IPAddress.Parse(ip.Destination), 2000)
        );
        Assert.Equal(ip.Udp(data: Filler(33)), UdpDatagram.Build(source, destination, Filler(33)));

        byte[] packet = [.. (ip with { Options = new byte[version == 4 ? 4 : 6] }).Udp(data: Filler(33)), 0xee];
        Assert.True(UdpDatagram.TryParse(packet, out UdpDatagram udp));
        Assert.Equal((source, destination, true), (udp.GetSource(), udp.GetDestination(), udp.VerifyChecksum()));
        Assert.Equal(Filler(33), udp.Payload);

        packet[^2] ^= 1;
        Assert.False(udp.VerifyChecksum());
        packet.AsSpan(packet.Length - 36, 2).Clear();
        Assert.Null(udp.VerifyChecksum());
    }

    [Fact]
    public void What_is_not_one_whole_datagram_is_refused() =>
        Assert.All(
            [
                Ip.V4.Tcp(1, []),
                (Ip.V4 with { Fragment = 0x2000 }).Udp(),
                Ip.V4.Packet(17, Hex("0001 0002 0007 0000")),
                Ip.V6.Packet(17, Hex("0001 0002 0009 0000")),
                Ip.V4.Packet(17, [1]),
                [],
            ],
            packet => Assert.False(UdpDatagram.TryParse(packet, out _))
        );

    [Fact]
    public void No_member_of_a_datagram_that_was_accepted_can_fail()
    {
        var random = new Random(1);
        int accepted = 0;
        for (int i = 0; i < 20_000; i++)
        {
            byte[] packet = Garbled(random, [Ip.V4.Udp(), Ip.V6.Udp()]);
            if (!UdpDatagram.TryParse(packet, out UdpDatagram udp))
                continue;
            accepted++;
            Assert.Equal(udp.GetSource().AddressFamily, udp.GetDestination().AddressFamily);
            Assert.True(udp.VerifyChecksum() != true || udp.Payload.SequenceEqual("data"u8));
        }

        Assert.InRange(accepted, 5000, 10_000);
    }

    [Fact]
    public void What_does_not_fit_is_an_error_and_never_spills_into_another_field()
    {
        byte[] bytes = new byte[LabelEntry.Size];
        LabelEntry.Create(0xfffff, 7, isBottom: false, 1).Write(bytes);
        Assert.Equal(Hex("fffffe01"), bytes);
        Assert.Throws<ArgumentOutOfRangeException>("label", () => LabelEntry.Create(1 << 20, 0, true, 1));
        Assert.All([-1, 8], wrong =>
            Assert.Throws<ArgumentOutOfRangeException>("tc", () => LabelEntry.Create(16, wrong, true, 1))
        );
        Assert.All([-1, 1], wrong =>
            Assert.Throws<ArgumentOutOfRangeException>("index", () =>
                LabelStack.TryParse([.. Label(16), .. Filler(8)], out LabelStack stack) ? stack[wrong] : default
            )
        );

        IPEndPoint v4 = IPEndPoint.Parse("198.18.0.1:1"),
            v6 = IPEndPoint.Parse("[2001:db8::1]:1");
        Assert.Throws<ArgumentException>("destination", () => UdpDatagram.Build(v4, v6, []));
        Assert.Equal(65535, UdpDatagram.Build(v4, v4, new byte[65507]).Length);
        Assert.Throws<ArgumentOutOfRangeException>("payload", () => UdpDatagram.Build(v4, v4, new byte[65508]));
    }
}
