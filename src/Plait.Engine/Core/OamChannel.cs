using System.Buffers.Binary;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Core;

/// <summary>Sends OAM to a tunnel's far end, under the outer headers of its data.</summary>
internal sealed class OamChannel(Output output)
{
    private const ushort FirstDynamicPort = 49152;
    private const int BierSize = BierHeader.Size + BierHeader.MinLength / 8,
        ChannelSize = LabelEntry.Size + AssociatedChannel.HeaderSize,
        Cs6 = 48;

    private static readonly Address RouterV4 = Address.Parse("127.0.0.1"),
        RouterV6 = Address.Parse("::ffff:127.0.0.1");

    private readonly byte[] _buffer = GC.AllocateUninitializedArray<byte>(IpPacket.MaxSize + 256);

    /// <summary>The destination that means "whoever takes off the last header".</summary>
    public static Address Router(bool v6) => v6 ? RouterV6 : RouterV4;

    /// <summary>
    /// In a <c>bier</c> tunnel, a header that no router would forward stands for the tunnel itself: BIFT-id 0, a TTL of
    /// 1, and no bit set.
    /// </summary>
    public static bool TryUnwrapBier(ReadOnlySpan<byte> bytes, out IpPacket packet)
    {
        packet = default;
        return bytes.Length > BierSize
            && BierHeader.Read(bytes) is { BiftId: 0, Ttl: 1, BitStringLength: BierHeader.MinLength }
            && !bytes[BierHeader.Size..BierSize].ContainsAnyExcept((byte)0)
            && IpPacket.TryParse(bytes[BierSize..], out packet)
            && packet.IsForRouter;
    }

    /// <summary>The bytes of a tunnel's payload that come before an IP packet for its far end.</summary>
    public static int IpOverhead(Tunnel tunnel) =>
        tunnel.Settings.Payload switch
        {
            Payload.Mpls => ChannelSize,
            Payload.Bier => BierSize,
            _ => 0,
        };

    /// <summary>
    /// Sends a query, or a self-ping in its place, padded so that the outer packet has <paramref name="size"/> bytes if
    /// that is more.
    /// </summary>
    public void Probe(Tunnel tunnel, int slot, Stamp stamp, long sent, int size = 0)
    {
        int length = size - tunnel.Settings.Overhead;
        if (tunnel.Settings.Probe!.SelfPing is { } self)
            SendSelfPing(tunnel, slot, self, stamp, length);
        else
            Send(
                tunnel,
                slot,
                ChannelType.InferredLoss,
                LossMessage.Query(stamp.Session, stamp.Timestamp, sent),
                [],
                length
            );

        // In a train with a larger one, it could be dropped for that one's size.
        if (size > 0)
            output.Flush();
    }

    public void Send(
        Tunnel tunnel,
        int slot,
        ChannelType type,
        in LossMessage message,
        ReadOnlySpan<byte> tlvs,
        int length = 0
    )
    {
        Address local = tunnel.Settings.PublicLocal;
        int outside = tunnel.TakesLabels ? 0 : IpOverhead(tunnel),
            channel = outside + (tunnel.TakesLabels ? 0 : UdpPacket.HeaderSize(local.IsV6));
        Span<byte> whole = _buffer.AsSpan(0, Math.Max(length, channel + ChannelSize + LossMessage.Size + tlvs.Length));
        WriteChannel(whole[channel..], type);
        message.Write(whole[(channel + ChannelSize)..]);
        tlvs.CopyTo(whole[(channel + ChannelSize + LossMessage.Size)..]);
        if (!tunnel.TakesLabels)
        {
            UdpPacket.WriteHeaders(
                whole[outside..],
                local,
                FirstDynamicPort,
                Router(local.IsV6),
                TunnelSettings.MplsPort,
                ttl: 1
            );
            WriteFront(tunnel, whole, local.IsV6);
        }

        output.SendOam(tunnel, slot, whole);
    }

    /// <summary>Sends an IP packet that is addressed within 127/8.</summary>
    public void Send(Tunnel tunnel, int slot, ReadOnlySpan<byte> packet)
    {
        Span<byte> whole = _buffer.AsSpan(0, IpOverhead(tunnel) + packet.Length);
        packet.CopyTo(whole[^packet.Length..]);
        WriteFront(tunnel, whole, v6: packet[0] >> 4 == 6);
        output.SendOam(tunnel, slot, whole);
    }

    private static void WriteChannel(Span<byte> bytes, ChannelType type)
    {
        new LabelEntry(Labels.Gal, 0, isBottom: true, ttl: 1).Write(bytes);
        AssociatedChannel.Write(bytes[LabelEntry.Size..], type);
    }

    private static void WriteFront(Tunnel tunnel, Span<byte> bytes, bool v6)
    {
        if (tunnel.TakesLabels)
        {
            WriteChannel(bytes, AssociatedChannel.OfIp(v6));
        }
        else if (tunnel.Settings.Payload == Payload.Bier)
        {
            bytes[..BierSize].Clear();
            new BierHeader(BierHeader.MinLength, 0, v6 ? BierProto.Ipv6 : BierProto.Ipv4, 0, 0, ttl: 1).Write(
                bytes,
                0,
                mpls: false
            );
        }
    }

    private void SendSelfPing(Tunnel tunnel, int slot, SelfPing self, Stamp stamp, int length)
    {
        bool v6 = self.Source.IsV6;
        ReadOnlySpan<uint> labels =
            !tunnel.TakesLabels ? []
            : self.Labels.IsEmpty ? [Labels.ExplicitNull(v6)]
            : self.Labels.AsSpan();
        int stack = labels.Length * LabelEntry.Size,
            start = stack + UdpPacket.HeaderSize(v6);
        Span<byte> whole = _buffer.AsSpan(0, Math.Max(length, start + sizeof(ulong)));
        whole.Clear();
        for (int i = 0; i < labels.Length; i++)
            new LabelEntry(labels[i], 0, i == labels.Length - 1, byte.MaxValue).Write(whole[(i * LabelEntry.Size)..]);
        BinaryPrimitives.WriteUInt64BigEndian(
            whole[start..],
            ((ulong)stamp.Session << 32) | (stamp.Secret * Stamp.Ways + stamp.Round % Stamp.Ways)
        );
        UdpPacket.WriteHeaders(
            whole[stack..],
            self.Source,
            (ushort)(FirstDynamicPort + stamp.Way),
            self.DestinationOn(tunnel.Settings),
            SelfPing.Port,
            byte.MaxValue,
            marks: new TrafficClass(Cs6, Ecn.NotEct)
        );
        output.SendOam(tunnel, slot, whole);
    }
}
