using Plait.Wire;

namespace Plait.Tests.Wire;

/// <summary>The expected bytes follow the figures of RFC 8296 section 2 and RFC 8964 section 4.2.1.</summary>
public class PublicHeaderTests
{
    // Label 1000, TC 5, S, TTL 64. Nibble 0101, version 0, BSL 1, entropy 0xabcde. Proto 2, BFIR-id 7.
    private const string MplsHeader = "003e8b40 501abcde 00020007";

    // The highest BIFT-id, S, TTL 1. BSL 3. OAM 10, DSCP 46, Proto 6, the highest BFIR-id.
    private const string NonMplsHeader = "fffff101 00300000 8b86ffff";

    private static readonly BierHeader Plain = BierHeader.Create(16, 64, BierProto.Ipv4, 1, 64);

    [Fact]
    public void A_BIER_header_for_MPLS_is_written_and_read_as_the_RFC_lays_it_out()
    {
        var made = BierHeader.Create(1000, 64, BierProto.MplsUpstream, 7, 64, mpls: true, entropy: 0xabcde, tc: 5);
        byte[] expected = Hex($"{MplsHeader} 80000000 00000105 cafe");
        Assert.Equal(expected, BierPacket.Build(made, [1, 3, 9, 64], Hex("cafe")));

        Assert.True(BierPacket.TryParse(expected, out BierPacket packet));
        BierHeader read = packet.Header;
        Assert.Equal(made, read);
        Assert.Equal((1000u, 5, 64), (read.BiftId, read.Tc, (int)read.Ttl));
        Assert.Equal((true, 64, 0xabcdeu), (read.HasMplsNibble, read.BitStringLength, read.Entropy));
        Assert.Equal((0, 0, BierProto.MplsUpstream, 7), (read.Oam, read.Dscp, read.Proto, (int)read.BfirId));
        Assert.Equal(Hex("80000000 00000105"), packet.Bits);
        Assert.Equal(Hex("cafe"), packet.Payload);
        Assert.Equal([1, 3, 9, 64], Enumerable.Range(1, 64).Where(position => IsSet(expected, position)));
    }

    [Fact]
    public void A_BIER_header_outside_MPLS_has_a_DSCP_and_no_nibble()
    {
        byte[] written = new byte[BierHeader.Size];
        BierHeader.Create(0xfffff, 256, BierProto.Ipv6, 65535, 1, dscp: 46, oam: 2).Write(written);
        Assert.Equal(Hex(NonMplsHeader), written);

        Assert.True(BierHeader.TryParse(Hex(NonMplsHeader), out BierHeader read));
        Assert.Equal((0xfffffu, false, 256), (read.BiftId, read.HasMplsNibble, read.BitStringLength));
        Assert.Equal((2, 46, BierProto.Ipv6, 65535), (read.Oam, read.Dscp, read.Proto, (int)read.BfirId));
    }

    [Fact]
    public void Only_the_seven_BSLs_of_the_RFC_are_read()
    {
        int?[] lengths = [null, 64, 128, 256, 512, 1024, 2048, 4096, .. new int?[8]];
        foreach ((int bsl, int? expected) in lengths.Index())
        {
            byte[] bytes = [.. Hex($"003e8140 00{bsl:x}00000 00040001"), .. new byte[1024]];
            int? read = BierPacket.TryParse(bytes, out BierPacket packet) ? packet.Bits.Length * 8 : null;
            Assert.Equal(expected, read);
        }
    }

    [Fact]
    public void A_BIER_packet_that_is_cut_short_or_of_another_version_is_refused()
    {
        byte[] whole = Hex($"{MplsHeader} 00000000 00000001");
        for (int length = 0; length <= whole.Length; length++)
        {
            Assert.Equal(length >= 12, BierHeader.TryParse(whole.AsSpan(0, length), out _));
            Assert.Equal(length == 20, BierPacket.TryParse(whole.AsSpan(0, length), out _));
        }

        Assert.False(BierPacket.TryParse(Hex("003e8b40 511abcde 00020007 00000000 00000001"), out _));
    }

    [Fact]
    public void A_BIER_field_that_does_not_fit_is_an_error()
    {
        const BierProto Ipv4 = BierProto.Ipv4;
        Refuses("biftId", () => BierHeader.Create(1 << 20, 64, Ipv4, 1, 1));
        Assert.All([-64, 0, 32, 96, 8192], wrong =>
            Refuses("bitStringLength", () => BierHeader.Create(16, wrong, Ipv4, 1, 1))
        );
        Assert.All([-1, 64], wrong => Refuses("proto", () => BierHeader.Create(16, 64, (BierProto)wrong, 1, 1)));
        Refuses("entropy", () => BierHeader.Create(16, 64, Ipv4, 1, 1, entropy: 1 << 20));
        Assert.All([-1, 8], wrong => Refuses("tc", () => BierHeader.Create(16, 64, Ipv4, 1, 1, tc: wrong)));
        Assert.All([-1, 64], wrong => Refuses("dscp", () => BierHeader.Create(16, 64, Ipv4, 1, 1, dscp: wrong)));
        Assert.All([-1, 4], wrong => Refuses("oam", () => BierHeader.Create(16, 64, Ipv4, 1, 1, oam: wrong)));
        Assert.All([0, 65], wrong => Refuses("positions", () => BierPacket.Build(Plain, [wrong], [])));
        Assert.All([0, 65], wrong => Refuses("position", () => IsSet(BierPacket.Build(Plain, [], []), wrong)));
        Assert.Throws<ArgumentException>("header", () => BierPacket.Build(default, [], []));

        byte[] tooShort = new byte[BierHeader.Size - 1];
        Refuses("bytes", () => Plain.Write(tooShort));
        Assert.Equal(new byte[BierHeader.Size - 1], tooShort);
    }

    [Theory]
    [InlineData("00000000", 0u)]
    [InlineData("0000ffff", 65535u)]
    [InlineData("01234567", 0x1234567u)]
    [InlineData("0fffffff", 268_435_455u)]
    public void A_DetNet_control_word_is_four_zero_bits_and_a_number(string hex, uint sequence)
    {
        byte[] written = Hex("ffffffff");
        DetNetControlWord.Create(sequence).Write(written);
        Assert.Equal(Hex(hex), written);

        Assert.True(DetNetControlWord.TryParse(Hex(hex), out DetNetControlWord word));
        Assert.Equal(sequence, word.Sequence);
    }

    [Theory]
    [InlineData("")]
    [InlineData("000001")]
    [InlineData("10000021 12345609")]
    [InlineData("45000020")]
    public void What_is_no_DetNet_control_word_is_refused(string hex) =>
        Assert.False(DetNetControlWord.TryParse(Hex(hex), out _));

    [Fact]
    public void A_sequence_number_of_29_bits_and_a_short_buffer_are_errors()
    {
        Refuses("sequence", () => DetNetControlWord.Create(1 << 28));
        Assert.Throws<ArgumentOutOfRangeException>(() => DetNetControlWord.Create(1).Write(new byte[3]));
    }

    private static void Refuses(string parameter, Action call) =>
        Assert.Throws<ArgumentOutOfRangeException>(parameter, call);

    private static bool IsSet(byte[] bytes, int position) =>
        BierPacket.TryParse(bytes, out BierPacket packet) && packet.IsSet(position);
}
