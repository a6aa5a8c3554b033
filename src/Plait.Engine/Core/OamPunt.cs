using Plait.Engine.Core.Tracing;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Core;

/// <summary>
/// A worker's way to leave probes and pings for the OAM thread. Each method returns why the packet is dropped instead.
/// </summary>
internal sealed class OamPunt(OamTable table, int worker, Output output, IEgress egress)
{
    private readonly SpscRing<OamNote> _inbox = table.Inboxes[worker];

    /// <summary>Takes what follows a GAL, or the label of a pseudowire or a service.</summary>
    public DropReason? TakeChannel(
        Tunnel? from,
        ReadOnlySpan<byte> bytes,
        int headerSize = AssociatedChannel.HeaderSize,
        bool isTunnels = false
    ) =>
        AssociatedChannel.Read(bytes) switch
        {
            null => DropReason.Malformed,
            (ChannelType.DirectLoss or ChannelType.InferredLoss) and var type when isTunnels && from is not null =>
                Post(from.Oam.Messages, new OamNote(type, from.Index), [], bytes[headerSize..]),
            ChannelType.Ipv4
            or ChannelType.Ipv6 when IpPacket.TryParse(bytes[headerSize..], out IpPacket packet) && IsEcho(packet) =>
                Take(from, packet),
            _ => DropReason.AssociatedChannel,
        };

    /// <summary>Takes an IP packet that has come to its end, and that the table says is OAM's.</summary>
    public DropReason? Take(Tunnel? from, in IpPacket packet, bool expired = false)
    {
        var note = new OamNote(AssociatedChannel.OfIp(packet.IsV6), from?.Index ?? -1, Expired: expired);
        if (IsEcho(packet))
            return Post(table.Echoes, note, [], packet.Bytes);
        if (from is not null && !packet.IsForRouter)
            return Post(from.Oam.Messages, note, [], packet.Bytes);

        // A tunnel with no labels has its channel in MPLS-in-UDP.
        return
            from is { TakesLabels: false }
            && (ushort)packet.Ports == TunnelSettings.MplsPort
            && LabelStack.TryParse(packet.UdpPayload, out LabelStack stack)
            && stack[0].Label == Labels.Gal
            ? TakeChannel(from, stack.Payload, isTunnels: true)
            : DropReason.Loopback;
    }

    /// <summary>
    /// Has an echo request told why it goes no further, and returns whether the packet is one. The caller counts the
    /// drop.
    /// </summary>
    public bool TryAnswer(
        Tunnel? from,
        ReadOnlySpan<byte> payload,
        ReturnCode found,
        bool expired,
        ReadOnlySpan<byte> below = default,
        int group = -1
    )
    {
        if (!IpPacket.TryParse(payload, out IpPacket packet) || !IsEcho(packet))
            return false;
        _ = Post(
            table.Echoes,
            new OamNote(
                AssociatedChannel.OfIp(packet.IsV6),
                from?.Index ?? -1,
                found,
                (byte)(1 + below.Length / LabelEntry.Size),
                expired,
                group,
                (byte)below.Length
            ),
            below,
            packet.Bytes
        );
        return true;
    }

    public void Flush()
    {
        if (_inbox.TryPublish())
            egress.WakeOam();
    }

    private static bool IsEcho(in IpPacket packet) =>
        packet is { IsForRouter: true, Protocol: IpProtocol.Udp }
        && ((ushort)packet.Ports == EchoMessage.Port || packet.Ports >> 16 == EchoMessage.Port);

    private DropReason? Post(TokenBucket limit, in OamNote note, ReadOnlySpan<byte> labels, ReadOnlySpan<byte> message)
    {
        if (!limit.TryTake(1, output.Now) || !_inbox.TryAdd(note, labels, message))
            return DropReason.OamLimit;
        output.TraceRecorder?.Note(Decision.ToOam, detail: (int)note.Channel);
        return null;
    }
}
