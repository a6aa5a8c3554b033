using Plait.Capture.Layers;
using Plait.Engine.Core.Tracing;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Node.Management.Watching;

/// <summary>
/// Gives a traced packet to the dissector that <c>decode</c> uses, with what the node knows of it. It allocates nothing,
/// since filters call it on the workers.
/// </summary>
internal static class TraceDissector
{
    private static readonly Hints UsualPorts = new();

    /// <summary>The layers of the packet as it came. <paramref name="room"/> holds them.</summary>
    public static Dissection Dissect(PacketTrace packet, Span<Layer> room) => Dissect(packet, packet.Head, room);

    /// <summary>Returns the MSS before and after, if the packet is a SYN whose MSS the engine lowered.</summary>
    public static (ushort From, ushort To)? FindClampedMss(PacketTrace packet)
    {
        if (packet.ChangedHead.IsEmpty)
            return null;
        if (MssOf(packet, packet.Head) is not { } before || MssOf(packet, packet.ChangedHead) is not { } after)
            return null;
        return before == after ? null : (before, after);
    }

    private static Dissection Dissect(PacketTrace packet, ReadOnlySpan<byte> head, Span<Layer> room) =>
        new(head, packet.ContentLength, FirstKind(packet), KnownLabelUse(packet), UsualPorts, room);

    private static ushort? MssOf(PacketTrace packet, ReadOnlySpan<byte> head)
    {
        Dissection layers = Dissect(packet, head, stackalloc Layer[Dissection.MaxLayers]);
        return layers.TryGetFirstIp(out IpPacket ip) && ip.IsTcpSyn ? Tcp.Mss(ip.Transport) : null;
    }

    private static LayerKind FirstKind(PacketTrace packet) =>
        packet.Form switch
        {
            Form.Ip => LayerKind.Ip,
            Form.Frame => LayerKind.Ethernet,
            Form.Mpls => LayerKind.Mpls,
            Form.Bier => LayerKind.Bier,
            Form.ControlWord when AssociatedChannel.Read(packet.Head) is not null => LayerKind.DetNetAch,
            Form.ControlWord => LayerKind.DetNet,
            _ => LayerKind.Data,
        };

    /// <summary>A pseudowire may carry frames of any type, which no guess would know for frames.</summary>
    private static LabelUse KnownLabelUse(PacketTrace packet)
    {
        if (packet.Form != Form.Mpls)
            return LabelUse.Unknown;

        foreach (ref Step step in packet.Steps)
        {
            if (step.Decision != Decision.Label)
                continue;
            switch ((LabelOperation)step.Detail)
            {
                case LabelOperation.Pseudowire:
                    return LabelUse.Ethernet;
                case LabelOperation.PseudowireWithControlWord:
                    return LabelUse.Pseudowire;
                case not LabelOperation.Pop:
                    return LabelUse.Unknown;
            }
        }

        return LabelUse.Unknown;
    }
}
