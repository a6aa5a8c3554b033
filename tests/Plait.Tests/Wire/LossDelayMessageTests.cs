using Plait.Wire.Oam;

namespace Plait.Tests.Wire;

public class LossDelayMessageTests
{
    private static readonly TimeSpan MinInterval = TimeSpan.FromMilliseconds(10);

    [Fact]
    [Requirement("OAM-8")]
    public void A_query_and_its_response_are_laid_out_as_RFC_6374_says()
    {
        LossDelayMessage query = LossDelayMessage.Query(0x12345678, At(1_000_250), sent: 7) with
        {
            IntervalMilliseconds = 100,
        };
        Assert.Equal(Measurement.Query(), Bytes(query));
        Assert.Equal(query, Parse(Measurement.Query()));

        LossDelayMessage reply = query.Answer(At(1_000_260), At(1_000_261), received: 0, MinInterval);
        Assert.Equal(Measurement.Reply(), Bytes(reply));
        Assert.Equal(query.Tag, Parse(Measurement.Reply()).Tag);
    }

    [Theory] // The bytes at an offset of a query are replaced.
    [InlineData(0, "10", 0x11)]
    [InlineData(1, "01", 0x12)]
    [InlineData(4, "c3", 0x13)]
    [InlineData(76, "7f", 0x17)]
    [InlineData(2, "0053", 0x1c)]
    [InlineData(2, "004b", 0x1c)]
    [InlineData(2, "004d", 0x1c)]
    [InlineData(77, "03", 0x1c)]
    [InlineData(76, "8005", 0x1c)]
    [InlineData(76, "80", 0x01)]
    [InlineData(2, "004c", 0x01)]
    [Requirement("OAM-8")]
    public void A_query_gets_the_code_of_section_3_1(int offset, string bytes, int code)
    {
        byte[] query = Measurement.Query();
        Hex(bytes).CopyTo(query, offset);
        Assert.Equal(code, Parse(query).Answer(default, default, 0, MinInterval).Code);
    }

    [Fact]
    public void A_querier_that_asks_is_told_the_shortest_interval()
    {
        byte[] query = Measurement.Query();
        query[^1] = 0;
        Assert.Equal(Hex("0204 0000000a"), Bytes(Parse(query).Answer(default, default, 0, MinInterval))[76..]);
    }

    [Theory]
    [InlineData(0x000003e8_3b9ac618, 0x000003e9_000003e8, 2)]
    [InlineData(0xffffffff_3b9ac618, 0x00000000_000003e8, 2)]
    [InlineData(0x000003e9_000003e8, 0x000003e8_3b9ac618, -2)]
    public void Timestamps_subtract_across_a_second_and_across_their_wrap(ulong from, ulong to, int microseconds) =>
        Assert.Equal(TimeSpan.FromMicroseconds(microseconds), LossDelayMessage.Between(from, to));

    [Fact]
    public void Any_bytes_are_read_safely_and_their_response_is_sound_and_no_longer()
    {
        var random = new Random(6374);
        HashSet<int> codes = [];
        for (int round = 0; round < 20_000; round++)
        {
            byte[] bytes = [.. Measurement.Query(), .. new byte[20]];
            for (int changes = random.Next(6); changes > 0; changes--)
                bytes[random.Next(2) == 0 ? random.Next(5) : random.Next(bytes.Length)] = (byte)random.Next(256);
            bytes = bytes[..random.Next(70, bytes.Length + 1)];

            Assert.Equal(bytes.Length >= 76, LossDelayMessage.TryParse(bytes, out LossDelayMessage query));
            if (bytes.Length < 76 || query.IsResponse)
                continue;

            LossDelayMessage reply = query.Answer(At(random.Next()), At(random.Next()), round, MinInterval);
            Assert.InRange(reply.Size, 76, bytes.Length);
            Assert.Equal(reply, Parse(Bytes(reply)));
            Assert.Equal(query.Tag, reply.Tag);
            codes.Add(reply.Code);
        }

        Assert.Equal([0x01, 0x11, 0x12, 0x13, 0x17, 0x1c], codes.Order());
    }

    private static TimeSpan At(int milliseconds) => TimeSpan.FromMilliseconds(milliseconds);

    private static LossDelayMessage Parse(byte[] bytes)
    {
        Assert.True(LossDelayMessage.TryParse(bytes, out LossDelayMessage message));
        return message;
    }

    private static byte[] Bytes(in LossDelayMessage message)
    {
        byte[] bytes = new byte[message.Size];
        message.Write(bytes);
        return bytes;
    }
}
