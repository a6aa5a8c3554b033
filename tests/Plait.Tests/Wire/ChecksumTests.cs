using CsCheck;
using Plait.Wire;

namespace Plait.Tests.Wire;

public class ChecksumTests
{
    [Fact]
    public void Gives_the_sum_of_RFC_1071_section_3() => Assert.Equal(Be16(~0xddf2), Of(Hex("0001 f203 f4f5 f6f7")));

    [Fact]
    public void Agrees_with_a_plain_sum_at_every_length_and_alignment() =>
        Gen.Select(Gen.Byte.Array[0, 700], Gen.Int[0, 63])
            .Holds(1000, sample =>
            {
                (byte[] bytes, int shift) = sample;
                byte[] shifted = [.. new byte[shift], .. bytes];
                Assert.Equal(Be16(InternetChecksum(bytes)), Of(shifted.AsSpan(shift)));
            });

    [Theory]
    [InlineData(0xff)]
    [InlineData(0xfe)]
    public void Loses_no_carry_in_the_largest_packet(byte value)
    {
        byte[] bytes = [.. Enumerable.Repeat(value, 65535)];
        Assert.Equal(Be16(InternetChecksum(bytes)), Of(bytes));
    }

    [Fact]
    [Requirement("UDP-6")]
    public void A_UDP_checksum_that_computes_to_zero_is_all_ones()
    {
        byte[] packet = UdpPacket.Build(
            Address.Parse("2001:db8::1"),
            0xc000,
            Address.Parse("2001:db8::2"),
            6635,
            Hex("000c813f 00004922")
        );
        Assert.Equal(Hex("c00019eb 0010ffff 000c813f 00004922"), packet[40..]);
    }

    private static byte[] Of(ReadOnlySpan<byte> bytes)
    {
        byte[] field = new byte[2];
        Checksum.Write(field, Checksum.Sum(bytes));
        return field;
    }
}
