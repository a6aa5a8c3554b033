using System.Buffers.Binary;
using Plait.Engine.Bier;
using Plait.Engine.Core;
using Plait.Engine.DetNet;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Pipeline;

/// <summary>
/// Sends echo requests the way that data goes. It belongs to the worker that owns the DetNet services. Each packet is
/// whole IP.
/// </summary>
internal sealed class EchoSender(Output output, PacketReplication replication, BierSender bier)
{
    private readonly OamChannel _channel = new(output);

    /// <summary>Under these labels, or with none, for the far end itself (RFC 8029 section 4.3).</summary>
    public void Send(Tunnel tunnel, int slot, ReadOnlySpan<uint> labels, byte ttl, ReadOnlySpan<byte> packet)
    {
        if (labels.IsEmpty)
        {
            _channel.Send(tunnel, slot, packet);
            return;
        }

        Span<byte> whole = new byte[labels.Length * LabelEntry.Size + packet.Length];
        for (int i = 0; i < labels.Length; i++)
            new LabelEntry(labels[i], 0, i == labels.Length - 1, i == 0 ? ttl : byte.MaxValue).Write(
                whole[(i * LabelEntry.Size)..]
            );
        packet.CopyTo(whole[^packet.Length..]);
        output.SendOam(tunnel, slot, whole);
    }

    /// <summary>
    /// Over one member alone, on the service's associated channel. Each has a number of its own, so that none is
    /// eliminated (RFC 9546 section 3).
    /// </summary>
    public void Send(OutgoingMember member, uint node, byte ttl, ReadOnlySpan<byte> packet)
    {
        Span<byte> whole = new byte[PacketReplication.Headroom + DetNetHeader.ChannelHeaderSize + packet.Length];
        AssociatedChannel.Write(
            whole[PacketReplication.Headroom..],
            AssociatedChannel.OfIp(packet[0] >> 4 == 6),
            member.Service.TakeOamSequence()
        );
        BinaryPrimitives.WriteUInt32BigEndian(
            whole[(PacketReplication.Headroom + AssociatedChannel.HeaderSize)..],
            node << 12
        );
        packet.CopyTo(whole[^packet.Length..]);
        replication.Copy(member, new DetNetMetadata(default, ttl, 0), whole, PacketReplication.Headroom, []);
    }

    public void Send(Subdomain subdomain, int bfrId, uint entropy, byte ttl, ReadOnlySpan<byte> packet)
    {
        var header = new BierHeader(
            subdomain.Settings.Length,
            entropy,
            packet[0] >> 4 == 6 ? BierProto.Ipv6 : BierProto.Ipv4,
            subdomain.Settings.BfrId ?? 0,
            0,
            ttl
        );
        bier.Originate(subdomain, Tree.Of(subdomain.Settings.Length, [bfrId]), null, header, default, packet, []);
    }
}
