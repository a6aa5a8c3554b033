using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Model;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Protocols.Oam;

/// <summary>Answers LSP pings (RFC 8029 sections 4.4 and 4.5).</summary>
internal sealed class EchoResponder(Fib fib, OamChannel channel, IOamHost host)
{
    private const int MaxMappings = 16,
        FirstUserPort = 1024;
    private const byte CopyPad = 2;

    /// <summary><paramref name="below"/> has the labels under the one that decided.</summary>
    public DropReason? Take(Tunnel? from, in OamNote note, ReadOnlySpan<byte> below, in IpPacket packet)
    {
        ReadOnlySpan<byte> bytes = packet.UdpPayload;
        Address source = packet.Source;
        ushort port = (ushort)(packet.Ports >> 16);
        if (!EchoMessage.TryParse(bytes, out EchoMessage request))
            return DropReason.Malformed;
        if (request.IsReply)
            return host.TryTakeReply(source, bytes) ? null : DropReason.AssociatedChannel;
        if ((ushort)packet.Ports != EchoMessage.Port || port < FirstUserPort || !MayAnswer(source, from))
            return DropReason.Loopback;
        if (request.Mode == ReplyMode.None || ((request.Flags & EchoMessage.OnlyIfExpired) != 0 && !note.Expired))
            return null;

        List<EchoTlv>? tlvs = EchoTlv.ReadAll(bytes[EchoMessage.Size..]);
        (ReturnCode code, List<EchoTlv> more) = Judge(request, tlvs, note, below);
        more.AddRange(tlvs?.Where(tlv => tlv is { Type: EchoTlv.Pad, Value: [CopyPad, ..] }) ?? []);

        // A peer may name any address for the reply, so bytes of its own choice go back to the peer alone.
        bool goesToPeer = request.Mode == ReplyMode.ControlChannel || from?.Settings.Senders == Prefix.Host(source);
        if (!goesToPeer)
            more.RemoveAll(tlv => tlv.Type is EchoTlv.Pad or EchoTlv.Errored);

        byte[] reply = new EchoMessage(IsReply: true, request.Mode, request.Handle, request.Sequence, request.SentAt)
        {
            Code = code,
            Subcode = code > ReturnCode.TlvNotUnderstood ? note.Depth : default,
            ReceivedAt = EchoMessage.NtpTime(host.UnixTime),
        }.ToBytes(more.Select(tlv => tlv.ToBytes()));

        // A plain reply leaves from the host's own address, and any NAT then translates that.
        Address? local = (
            from?.Settings.Local.IsV6 == source.IsV6
                ? from
                : fib.Planned.FirstOrDefault(tunnel => tunnel.Settings.Local.IsV6 == source.IsV6)
        )
            ?.Settings
            .Local;
        if (request.Mode != ReplyMode.ControlChannel)
        {
            var marks = new TrafficClass(tlvs?.Find(tlv => tlv.Type == EchoTlv.ReplyTos)?.Value.FirstOrDefault() ?? 0);
            return host.TryReply(local, source, port, reply, marks, request.Mode == ReplyMode.UdpWithRouterAlert)
                ? null
                : DropReason.SendFailed;
        }

        if (from is null || fib.WayBack(from) is not { CanSend: true } back)
            return DropReason.TunnelDown;
        if (reply.Length > back.MaxPayload - OamChannel.IpOverhead(back) - UdpPacket.HeaderSize(v6: true))
            return DropReason.TooBig;
        channel.Send(
            back,
            back.SlotOf(default(FlowHash).With(port)),
            UdpPacket.Build(
                back.Settings.PublicLocal,
                EchoMessage.Port,
                OamChannel.Router(back.Settings.Local.IsV6),
                port,
                reply,
                byte.MaxValue
            )
        );
        return null;
    }

    // A peer must not have the node write to its own loopback.
    private bool MayAnswer(Address source, Tunnel? from) =>
        source is { IsUnicast: true, IsV4Mapped: false }
        && (!source.IsLoopback || from?.Settings.Local.IsLoopback == true)
        && fib.Oam.EchoSources?.Any(prefix => prefix.Covers(Prefix.Host(source))) != false;

    private (ReturnCode Code, List<EchoTlv> More) Judge(
        EchoMessage request,
        List<EchoTlv>? tlvs,
        in OamNote note,
        ReadOnlySpan<byte> below
    )
    {
        if (
            request.Version != 1
            || request.Mode is < ReplyMode.None or > ReplyMode.ControlChannel
            || tlvs?.Find(tlv => tlv.Type == EchoTlv.FecStack) is not { } stack
            || EchoTlv.ReadAll(stack.Value) is not [.., var fec]
        )
        {
            return (ReturnCode.Malformed, []);
        }

        byte[] unknown =
        [
            .. tlvs.Where(tlv =>
                    tlv.Type
                        is < EchoTlv.FirstOptional
                            and not (
                                EchoTlv.FecStack
                                or EchoTlv.OldMapping
                                or EchoTlv.Pad
                                or EchoTlv.Enterprise
                                or EchoTlv.ReplyTos
                                or EchoTlv.Mapping
                            )
                )
                .SelectMany(tlv => tlv.ToBytes()),
        ];
        if (unknown.Length > 0)
            return (ReturnCode.TlvNotUnderstood, [new EchoTlv(EchoTlv.Errored, unknown)]);
        if (note.Found == ReturnCode.Egress)
            return (
                (request.Flags & EchoMessage.Validate) == 0 || fec.Type == EchoTlv.NilFec || IsOwn(fec.Fec())
                    ? ReturnCode.Egress
                    : ReturnCode.NoMapping,
                []
            );
        if (note.Group < 0)
            return (note.Found, []);

        uint[] rest = [.. below.ToArray().Chunk(LabelEntry.Size).Select(entry => LabelEntry.Read(entry).Label)];
        (Adjacency Next, Via Via)[] up =
        [
            .. fib
                .NextHops.Vias(note.Group)
                .Select(via => (Next: fib.NextHops.Adjacencies[via.Next], via))
                .Where(hop => hop.Next.IsUp)
                .Take(MaxMappings),
        ];
        return (
            up.Length == 0 ? ReturnCode.NoForwarding : note.Found,
            !tlvs.Exists(tlv => tlv.Type == EchoTlv.Mapping)
                ? []
                :
                [
                    .. up.Select(hop =>
                        new DownstreamMapping(
                            hop.Next.PayloadMtu,
                            hop.Next is Tunnel tunnel ? tunnel.Settings.Remote.Address : ((Neighbor)hop.Next).Address,
                            [.. hop.Via.Labels.DefaultIfEmpty(Labels.ImplicitNull), .. rest]
                        ).ToTlv()
                    ),
                ]
        );
    }

    // Labels are set by hand, so a FEC is the node's if it names one of its addresses or networks.
    private bool IsOwn(Prefix? fec) =>
        fec is { } named
        && (
            fib.Planned.Any(tunnel =>
                Prefix.Host(tunnel.Settings.Local) == named || Prefix.Host(tunnel.Settings.PublicLocal) == named
            ) || fib.Interfaces.Any(tenant => tenant.Settings.Addresses.Any(address => address.Covers(named)))
        );
}
