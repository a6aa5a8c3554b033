using Plait.Engine.Core;
using Plait.Engine.Core.Offload;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Ethernet;
using Plait.Engine.Ip;
using Plait.Engine.Mpls;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Bier;

/// <summary>Checks a BIER packet from a neighbor, passes it on, and as a BFER takes its payload out.</summary>
internal sealed class BierReceiver(
    int worker,
    Fib fib,
    DropCounters drops,
    Output output,
    BierSender sender,
    IgmpPunt reports,
    HelloPunt hellos,
    IpDelivery delivery,
    Pseudowires frames,
    OamPunt oam,
    Lookup lookup
)
{
    private readonly Fingerprinter _prints = new();
    private readonly RepeatMark _repeats = new(output);
    private bool _isLookingUp;

    /// <summary>Takes the non-MPLS form. Like a label, a BIFT-id is unknown to a tunnel that may not use it.</summary>
    public DropReason? Receive(in RxMetadata rx, ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length < BierHeader.Size)
            return DropReason.Malformed;
        if (OamChannel.TryUnwrapBier(bytes, out IpPacket packet))
            return oam.Take(rx.Tunnel, packet);
        if (fib.Bier.Find(LabelEntry.Read(bytes).Label) is not { } bift)
            return DropReason.UnknownBiftId;
        if (bift.Subdomain.IsProtected && rx.Tunnel?.Settings.Dtls is null)
            return DropReason.UnknownBiftId;
        return Receive(rx, bift, bytes, mpls: false);
    }

    /// <summary>Takes a packet from its BIFT-id or its label on. It counts the drops of copies itself.</summary>
    public DropReason? Receive(in RxMetadata rx, Bift bift, ReadOnlySpan<byte> bytes, bool mpls)
    {
        if (Check(bift.Subdomain, bytes, mpls, out BierHeader header) is { } reason)
            return Logged(rx, reason);

        bift.Subdomain.Counters.CountReceived(worker, 1, bytes.Length);
        ReadOnlySpan<byte> payload = bytes[bift.Subdomain.HeaderSize..];
        Span<byte> bits = stackalloc byte[header.BitStringLength / 8];
        bytes.Slice(BierHeader.Size, bits.Length).CopyTo(bits);
        bool isOwn = bift.OwnPosition is { } own && BitString.Has(bits, own);
        drops.TraceRecorder?.Note(Decision.BierReceived, bift, header.BfirId, isOwn ? 1 : 0);
        if (isOwn)
            BitString.Set(bits, bift.OwnPosition!.Value, false);

        // A form that has no place for a class takes it from the outer header.
        int dscp = rx.TrafficClass.Dscp;
        if (BitString.Lowest(bits) == BitString.None)
            drops.Record(DropReason.EmptyBitstring, isOwn ? 0 : 1);
        else if (header.Ttl > 1)
            sender.Forward(
                bift,
                header.Forwarded(mpls ? header.Tc : dscp >> 3, mpls ? dscp : header.Dscp),
                rx.TrafficClass,
                bits,
                [],
                payload,
                from: rx.Tunnel
            );
        else
            drops.Record(
                !isOwn && oam.TryAnswer(rx.Tunnel, payload, ReturnCode.LabelSwitched, expired: true)
                    ? DropReason.TtlExpired
                    : Logged(rx, DropReason.TtlExpired)
            );

        if (!isOwn)
            return null;
        bift.Subdomain.Counters.CountSent(worker, 1, payload.Length);
        return Deliver(rx, bift.Subdomain, header, payload);
    }

    // Only what an ingress would take comes out, or BIER would be a way around the labels that keep a tenant's unicast.
    private static DropReason? Validate(in IpPacket packet)
    {
        if (!packet.Destination.IsMulticast)
            return DropReason.NoRoute;
        if (packet.Destination.IsLinkMulticast)
            return DropReason.LinkLocal;
        return null;
    }

    private static bool IsStandby(Subdomain subdomain, int bfirId, Interface target)
    {
        LinkRole role = subdomain.Edge.LinkOf(target).Role;
        role.MarkStream(bfirId);
        return role.IsStandby;
    }

    private DropReason? Check(Subdomain subdomain, ReadOnlySpan<byte> bytes, bool mpls, out BierHeader header)
    {
        header = default;
        if (bytes.Length < BierHeader.Size)
            return DropReason.Malformed;

        header = BierHeader.Read(bytes);
        if (header.Version != 0 || (mpls && !header.HasMplsNibble))
            return DropReason.BierVersion;
        if (header.BitStringLength != subdomain.Settings.Length)
            return DropReason.BitstringLength;
        if (bytes.Length <= subdomain.HeaderSize)
            return DropReason.Malformed;
        if (header.Ttl == 0)
            return DropReason.TtlExpired;
        if (_isLookingUp)
            return DropReason.Loop;
        return null;
    }

    // RFC 8296 section 2.1 asks for these to be logged.
    private DropReason Logged(in RxMetadata rx, DropReason reason)
    {
        if (rx.Tunnel is not { } tunnel)
            return reason;
        if (reason is DropReason.BierVersion or DropReason.BitstringLength or DropReason.UnknownProto)
            output.Report(tunnel, TunnelEvents.BierRefused);
        else if (reason == DropReason.TtlExpired)
            output.Report(tunnel, TunnelEvents.BierExpired);
        return reason;
    }

    private DropReason? Deliver(in RxMetadata rx, Subdomain subdomain, BierHeader header, ReadOnlySpan<byte> payload)
    {
        Interface? target = subdomain.Edge.OwnFlows?.Interface;
        int bfirId = header.BfirId;
        switch (header.Proto)
        {
            case BierProto.Ipv4 or BierProto.Ipv6:
                if (!IpPacket.TryParse(payload, out IpPacket packet) || packet.IsV6 != (header.Proto == BierProto.Ipv6))
                    return DropReason.Malformed;
                if (packet.IsForRouter)
                    return oam.Take(rx.Tunnel, packet, header.Ttl == 1);
                if (target is null || !Membership.Is(packet))
                    return Deliver(rx, subdomain, bfirId, target, packet);
                reports.Post(new MessageOrigin(subdomain.Id, BfirId: bfirId), packet);
                return null;
            case BierProto.Ethernet:
                if (!EthernetFrame.TryParse(payload, out EthernetFrame frame))
                    return DropReason.Malformed;
                return EdgeMessage.Is(frame)
                    ? hellos.Post(new MessageOrigin(subdomain.Id, BfirId: bfirId), subdomain.Edge.Questions, frame)
                    : Deliver(rx, subdomain, bfirId, target, frame);
            case BierProto.MplsUpstream:
                return LabelStack.TryParse(payload, out LabelStack stack)
                    ? Deliver(rx, subdomain, bfirId, stack)
                    : DropReason.Malformed;
            case BierProto.MplsDownstream:
                _isLookingUp = true;
                lookup(rx, payload);
                _isLookingUp = false;
                return null;
            default:
                return Logged(rx, DropReason.UnknownProto);
        }
    }

    private DropReason? Deliver(in RxMetadata rx, Subdomain subdomain, int bfirId, in LabelStack stack)
    {
        if (TenantReport.TryRead(stack, out IpPacket packet))
        {
            reports.Post(new MessageOrigin(subdomain.Id, BfirId: bfirId, Label: stack[0]), packet);
            return null;
        }

        int index = subdomain.Edge.FindUpstream(bfirId, stack[0].Label);
        if (index == HashIndex.None)
            return DropReason.UnknownLabel;
        Interface target = fib.Interfaces[index];

        // The sender's interface may be of either kind. No IP group's MAC address starts as an IP header does.
        bool isIp = stack[0].IsBottom
            ? stack.Payload is [var first, ..] && first >> 4 is 4 or 6
            : !target.Settings.CarriesFrames;
        if (isIp)
            return stack.ExposeIp(1, out packet) ?? Deliver(rx, subdomain, bfirId, target, packet);
        if (stack.CheckEnd(1, allowNulls: false) is { } reason)
            return reason;
        return EthernetFrame.TryParse(stack.Payload, out EthernetFrame frame)
            ? Deliver(rx, subdomain, bfirId, target, frame)
            : DropReason.Malformed;
    }

    private DropReason? Deliver(
        in RxMetadata rx,
        Subdomain subdomain,
        int bfirId,
        Interface? target,
        in EthernetFrame frame
    )
    {
        if (!frame.TryGetIp(out IpPacket packet))
            return DropReason.NoRoute;
        if (target is not { Settings.CarriesFrames: true })
            return Deliver(rx, subdomain, bfirId, target, packet);
        if (Validate(packet) is { } reason)
            return reason;

        // A standby notes the packet too, or on taking over it could send the forwarder's last ones back into BIER.
        Sighting sighting = See(bfirId, target, frame.Vlan, packet);
        if (IsStandby(subdomain, bfirId, target))
            return DropReason.Standby;
        return sighting switch
        {
            Sighting.First => frames.Receive(target, controlWord: false, frame.Bytes, rx.TrafficClass),
            Sighting.Repeat => _repeats.Deliver(
                target,
                subdomain.Settings.BfrId!.Value,
                frame.Bytes,
                packet,
                rx.TrafficClass
            ),
            _ => DropReason.Loop,
        };
    }

    private Sighting See(int bfirId, Interface target, int vlan, in IpPacket packet)
    {
        ulong print = _prints.Of(target.Bier!.Hash, vlan, packet, new Segments(packet.Bytes), 0);
        return fib.Bier.Loops!.SeeArrive(print, bfirId, output.Now);
    }

    // The TTL is left alone: the domain is one link to the hosts, and most programs send with a TTL of 1.
    private DropReason? Deliver(
        in RxMetadata rx,
        Subdomain subdomain,
        int bfirId,
        Interface? target,
        in IpPacket packet
    )
    {
        if (Validate(packet) is { } reason)
            return reason;
        if (target is not { Settings.CarriesFrames: true })
            return delivery.Deliver(target?.Index, rx, packet, packet.Ttl);
        if (!Decapsulation.TryMerge(output, rx, packet.TrafficClass, out TrafficClass marks))
            return DropReason.Congestion;
        Sighting sighting = See(bfirId, target, vlan: 0, packet);
        if (IsStandby(subdomain, bfirId, target))
            return DropReason.Standby;
        if (sighting == Sighting.Loop)
            return DropReason.Loop;

        // A tap takes a packet past its MTU, which a far tun's is. A real link refuses one itself.
        output.DeliverMulticast(target, packet, marks);
        return null;
    }
}
