using Plait.Engine.Core;
using Plait.Engine.Ethernet;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Bier;

/// <summary>
/// Puts repeated frames on a link under a source address that says an edge put them there. An edge that missed a
/// host's frame cannot know that the BFIR shares its link, and that BFIR would take each delivery for the host's
/// repeat.
/// </summary>
internal sealed class RepeatMark(Output output)
{
    // "BIER" in ASCII, which is unicast and locally administered. The BFR-id follows, so no two edges share an address.
    private const long Prefix = 0x42_49_45_52;
    private const int BfrIdBits = 16;

    private readonly PinnedBuffer _header = new(EthernetFrame.MaxHeaderSize);

    public static bool IsOn(in EthernetFrame frame) => frame.Source.Bits >> BfrIdBits == Prefix;

    public DropReason? Deliver(
        Interface target,
        int bfrId,
        ReadOnlySpan<byte> bytes,
        in IpPacket packet,
        TrafficClass outer
    )
    {
        if (Pseudowires.Validate(target, bytes, outer, out EthernetFrame frame) is { } reason)
            return reason;

        Span<byte> marked = stackalloc byte[frame.HeaderLength];
        frame.Header.CopyTo(marked);
        new MacAddress((Prefix << BfrIdBits) + bfrId).Write(marked[MacAddress.Size..]);

        // Frames that wait to be written may still borrow the last header.
        Span<byte> header = _header.All.Span[..marked.Length];
        if (!header.SequenceEqual(marked))
        {
            output.Flush();
            marked.CopyTo(header);
        }

        output.Deliver(target, header, packet, packet.Ttl, packet.TrafficClass);
        return null;
    }
}
