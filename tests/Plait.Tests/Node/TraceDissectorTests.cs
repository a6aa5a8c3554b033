using Plait.Engine.Core.Tracing;
using Plait.Model.Settings;
using Plait.Node.Management.Watching;
using Plait.Wire;

namespace Plait.Tests.Node;

public class TraceDissectorTests
{
    private const string Macs = "frame 02:00:00:00:00:09 > 02:00:00:00:00:01";

    private readonly PinnedBuffer _buffer = new(4096);
    private readonly PacketTrace _trace = new();

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_frame_of_a_rare_type_is_read_where_the_label_ends_a_pseudowire(bool controlWord)
    {
        Arrive(Form.Mpls, [.. Label(500), .. controlWord ? Be32(0) : [], .. Frame(0x1234, Filler(46))]);
        Assert.Equal("labels [500] ttl 64", TraceFormatter.Layers(_trace));

        LabelOperation operation = controlWord ? LabelOperation.PseudowireWithControlWord : LabelOperation.Pseudowire;
        _trace.Add(new Step { Decision = Decision.Label, Detail = (int)operation });
        Assert.Equal($"labels [500] ttl 64, {Macs} type 0x1234", TraceFormatter.Layers(_trace));
    }

    [Fact]
    public void A_packet_longer_than_a_trace_keeps_is_read_down_to_its_first_IP_header()
    {
        byte[] tunnelled = Ip.V4.Udp(50000, 6635, [.. Label(300), .. Ip.V6.Udp(data: Filler(1200))]);
        Arrive(Form.Mpls, [.. Label(200), .. tunnelled]);

        Assert.Equal(
            "labels [200] ttl 64, udp 198.19.1.1:50000 > 198.19.2.1:6635 ttl 64",
            TraceFormatter.Layers(_trace)
        );
        Assert.True(new PacketFilter { Label = 200, Port = 6635 }.Matches(_trace, onward: true));
        Assert.False(new PacketFilter { Label = 300 }.Matches(_trace, onward: true));
        Assert.False(new PacketFilter { Port = 2000 }.Matches(_trace, onward: true));
    }

    [Fact]
    public void A_lowered_MSS_is_found_in_a_copy_and_forgotten_with_the_next_packet()
    {
        Arrive(Form.Mpls, [.. Label(200), .. Ip.V6.Syn(1440)]);
        _trace.KeepChanges([.. Label(200), .. Ip.V6.Syn(1300)]);
        PacketTrace copy = _trace.Copy();
        Arrive(Form.Mpls, [.. Label(200), .. Ip.V6.Syn(1400)]);

        Assert.Equal(((ushort)1440, (ushort)1300), TraceDissector.FindClampedMss(copy));
        Assert.Null(TraceDissector.FindClampedMss(_trace));
    }

    [Fact]
    public void A_filter_allocates_nothing()
    {
        Arrive(Form.Mpls, [.. Label(200), .. Be32(7), .. Ip.V4.Packet(47, Filler(20))]);
        var filter = new PacketFilter { Label = 200, Protocol = ProtocolNames.Parse("GRE") ?? 0 };
        Assert.True(filter.Matches(_trace, onward: true));

        long before = GC.GetAllocatedBytesForCurrentThread();
        filter.Matches(_trace, onward: true);
        Assert.Equal(before, GC.GetAllocatedBytesForCurrentThread());
    }

    private void Arrive(Form form, byte[] packet)
    {
        packet.CopyTo(_buffer.All.Span);
        _trace.Start(TimeSpan.Zero, null, null, null, form, [_buffer.All.Slice(0, packet.Length)]);
    }
}
