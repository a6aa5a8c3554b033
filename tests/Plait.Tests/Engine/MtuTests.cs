using CsCheck;
using Plait.Model;

namespace Plait.Tests.Engine;

public class MtuTests
{
    private static Rig Via(string via, string red = "") =>
        new(
            $$"""
              loose: {local: 198.18.0.1, remote: 198.18.0.8, fragment: true}
              loose-ip: {local: 198.18.0.1, remote: 198.18.0.8, fragment: true, payload: ip}
              small: {local: 198.18.0.1, remote: 198.18.0.9, mtu: 600}
            routes:
              - {interface: {{(red.Length > 0 ? "green" : "red")}}, prefix: 198.19.2.0/24, via: {{via}}}
              - {interface: red, prefix: "::/0", via: {{via}}}
            labels: [{label: 100, deliver: red}, {label: 101, via: {{via}}}]
            """,
            interfaces: $", green: {{{red}}}"
        );

    [Theory]
    [InlineData(4, "{tunnel: a, labels: [200]}", 1468)]
    [InlineData(4, "{tunnel: plain}", 1472)]
    [InlineData(4, "{tunnel: loose-ip}", 1472)]
    [InlineData(6, "{tunnel: c, labels: [16, 17], entropy-label: true}", 1436)]
    [Requirement("MTU-2", "MTU-4", "MTU-5", "IPU-4", "UDP-9")]
    public void What_may_not_be_cut_gets_the_size_that_will_fit(int version, string via, int room)
    {
        Ip ip = Ip.Of(version);
        byte[] packet = ip.Udp(data: Filler(room + 1 - ip.HeaderLength - 8));
        Rig rig = Via(via).FromHost(packet);

        Assert.Equal((0, 1), (rig.Sent.Count, rig.Drops[DropReason.TooBig]));
        Assert.Equal(
            version == 4 ? ip.Reversed.Error(3, 4, packet[..548], room) : ip.Reversed.Error(2, 0, packet[..1232], room),
            Assert.Single(rig.Delivered).Bytes
        );
        Assert.Single(rig.FromHost(ip.Udp(data: Filler(room - ip.HeaderLength - 8))).Sent);
    }

    [Fact]
    [Requirement("MTU-5")]
    public void A_large_TCP_packet_gets_one_error_that_quotes_its_first_segment()
    {
        byte[] data = Filler(2100);
        Rig rig = Via("{tunnel: small}")
            .FromHost(Ip.V4.Tcp(0, data, partial: true), SegmentationTests.Offload(Ip.V4, tcp: true, size: 1000));

        Assert.Equal(2, rig.Drops[DropReason.TooBig]);
        Assert.Equal(
            Ip.V4.Reversed.Error(3, 4, Ip.V4.Tcp(0, data[..1000])[..548], 568),
            Assert.Single(rig.Delivered).Bytes
        );
        Assert.Equal([.. Label(0), .. (Ip.V4 with { Id = 2 }).Tcp(2000, data[2000..])], Assert.Single(rig.Sent).Bytes);
    }

    [Fact]
    [Requirement("MTU-6", "IPU-5")]
    public void IPv4_without_DF_is_cut_before_it_is_wrapped_at_the_ingress_and_in_transit() =>
        Gen.Select(Gen.Int[600, 5000], Gen.OneOf(0, 0x2000, 0x2005, 5), Gen.Bool)
            .Holds(100, sample =>
            {
                (int length, int field, bool transit) = sample;

                // Record route stays in the first piece; router alert is copied to all.
                Ip first = Ip.V4 with { Id = 9, Fragment = field, Options = [7, 3, 4, 1, 0x94, 4, 0, 0] },
                    later = first with { Options = [1, 1, 1, 1, 0x94, 4, 0, 0] };
                byte[] payload = Filler(length),
                    packet = first.Packet(17, payload);
                Rig rig = Via("{tunnel: small, labels: 200}");
                _ = transit
                    ? rig.From("a", [.. Label(101, 65, bottom: false), .. Label(300), .. packet])
                    : rig.FromHost(packet);

                byte[] labels = transit ? [.. Label(200, bottom: false), .. Label(300)] : Label(200);
                byte[][] pieces = [.. payload.Chunk(536)];
                Assert.Equal(
                    pieces.Select(
                        (piece, i) =>
                            Convert.ToHexString([
                                .. labels,
                                .. (
                                    (i == 0 ? first : later) with
                                    {
                                        Fragment = (field + i * 67) | (i < pieces.Length - 1 ? 0x2000 : 0),
                                    }
                                ).Packet(17, piece),
                            ])
                    ),
                    rig.Sent.Select(sent => Convert.ToHexString(sent.Bytes))
                );
                Assert.Single(rig.Sent.DistinctBy(sent => sent.Slot));
                Assert.Empty(rig.Drops);
            });

    [Fact]
    [Requirement("MTU-6")]
    public void Each_segment_of_a_large_packet_without_DF_is_cut_on_its_own()
    {
        Ip ip = Ip.V4 with { Fragment = 0 };
        byte[] data = Filler(2000);
        Rig rig = Via("{tunnel: small}")
            .FromHost(ip.Udp(data: data, partial: true), SegmentationTests.Offload(ip, tcp: false, size: 1000));
        Assert.Equal(
            [.. ip.Udp(data: data[..1000])[20..], .. ip.Udp(data: data[1000..])[20..]],
            rig.Sent.SelectMany(sent => sent.Bytes[24..])
        );
    }

    [Fact]
    public void A_fragment_that_reaches_past_the_largest_packet_is_not_cut() =>
        Via("{tunnel: small}")
            .FromHost((Ip.V4 with { Fragment = 0x1fff }).Packet(17, Filler(1000)))
            .DropsAs(DropReason.TooBig);

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("MTU-1")]
    public void A_tunnel_that_fragments_takes_the_packet_whole(int version)
    {
        byte[] packet = Ip.Of(version).Udp(data: Filler(3000));
        Via("{tunnel: loose, labels: 200}").FromHost(packet).Sends("loose", [.. Label(200), .. packet]);
    }

    [Theory]
    [InlineData(4, 0, 1460, 528)]
    [InlineData(4, 1, 1460, 528)]
    [InlineData(6, 3, 1440, 508)]
    [InlineData(4, 0, 500, 500)]
    public void The_MSS_of_a_SYN_is_lowered_to_fit_in_both_directions(
        int version,
        int padding,
        int offered,
        int clamped
    )
    {
        const string Small = "{tunnel: small, labels: 200}";
        Ip ip = Ip.Of(version);
        Via(Small).FromHost(ip.Syn(offered, padding)).Sends("small", [.. Label(200), .. ip.Syn(clamped, padding)]);
        Via(Small)
            .From("a", [.. Label(100), .. ip.Reversed.Syn(offered, padding)])
            .Delivers("red", ip.Reversed.Syn(clamped, padding));
    }

    [Fact]
    public void Clamping_can_be_turned_off_and_does_not_mend_a_wrong_checksum()
    {
        Via("{tunnel: small}", red: "clamp-mss: false")
            .FromHost(Ip.V4.Syn(1460), ingress: "green")
            .Sends("small", [.. Label(0), .. Ip.V4.Syn(1460)]);
        Via("{tunnel: small}")
            .FromHost([.. Ip.V4.Syn(1460)[..^1], 9])
            .Sends("small", [.. Label(0), .. Ip.V4.Syn(528)[..^1], 9]);
    }
}
