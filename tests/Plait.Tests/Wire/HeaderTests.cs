using CsCheck;
using Plait.Wire;

namespace Plait.Tests.Wire;

public class HeaderTests
{
    [Theory]
    [InlineData("000c813f", 200, 0, true, 63)]
    [InlineData("03e83a40", 16003, 5, false, 64)]
    [InlineData("0000213e", 2, 0, true, 62)]
    public void A_label_entry_has_the_layout_of_RFC_3032(string bytes, uint label, int tc, bool bottom, byte ttl)
    {
        LabelEntry read = LabelEntry.Read(Hex(bytes));
        Assert.Equal((label, tc, bottom, ttl), (read.Label, read.Tc, read.IsBottom, read.Ttl));

        byte[] written = new byte[4];
        new LabelEntry(label, tc, bottom, ttl).Write(written);
        Assert.Equal(Hex(bytes), written);
    }

    [Fact]
    public void An_IP_packet_reads_back_the_fields_it_was_made_from() =>
        Gen.Select(Gen.Bool, Gen.Byte, Gen.Byte, Gen.UShort, Gen.Int[0, 3], Gen.Byte.Array[0, 50])
            .Holds(500, sample =>
            {
                (bool v6, byte ttl, byte tos, ushort port, int options, byte[] data) = sample;
                Ip ip = (v6 ? Ip.V6 : Ip.V4) with
                {
                    Ttl = ttl,
                    Tos = tos,
                    Options = new byte[
                        options == 0 ? 0
                        : v6 ? options * 8 - 2
                        : options * 4
                    ],
                };
                byte[] bytes = ip.Udp(port, 53, data);

                Assert.True(IpPacket.TryParse([.. bytes, 0, 0], out IpPacket packet));
                Assert.Equal(
                    (ip.Source, ip.Destination, ttl, tos),
                    (packet.Source.ToString(), packet.Destination.ToString(), packet.Ttl, packet.TrafficClass.Byte)
                );
                Assert.Equal(
                    (17, ((uint)port << 16) + 53, bytes.Length),
                    (packet.Protocol, packet.Ports, packet.Length)
                );
                Assert.All(Enumerable.Range(0, bytes.Length), length =>
                    Assert.False(IpPacket.TryParse(bytes.AsSpan(0, length), out _))
                );
            });

    [Fact]
    public void Any_IPv6_header_chain_stays_within_the_packet() =>
        Gen.Select(Gen.OneOf(0, 43, 44, 60), Gen.OneOf<byte>(0, 1, 6, 43, 44, 60, 255).Array[0, 60])
            .Holds(3000, sample =>
            {
                Assert.True(IpPacket.TryParse(Ip.V6.Packet(sample.Item1, sample.Item2), out IpPacket packet));
                Assert.InRange(packet.TransportOffset, 40, packet.Length);
                Assert.True(packet.Ports == 0 || packet.Transport.Length >= 4);
            });

    [Theory]
    [InlineData("198.18.0")]
    [InlineData("198.018.0.1")]
    [InlineData("0xc6.18.0.1")]
    [InlineData("3323068417")]
    [InlineData("[2001:db8::1]")]
    [InlineData("2001:db8::1%2")]
    [InlineData("198.18.0.0/33")]
    [InlineData("198.18.0.0/-1")]
    [InlineData("198.18.0.0/")]
    public void An_address_in_a_doubtful_form_is_refused(string text) => Assert.False(Prefix.TryParse(text, out _));
}
