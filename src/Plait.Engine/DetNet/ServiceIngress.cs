using Plait.Engine.Core;
using Plait.Engine.Core.Offload;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Icmp;
using Plait.Engine.Ip;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.Matching;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.DetNet;

/// <summary>The sending edge: picks out a service's packets, and cuts them to size before they are numbered.</summary>
/// <remarks>
/// This is the folder's entry point for packets from hosts, which <c>PacketReplication</c> (PRF) copies to the members.
/// A member's packets enter at <c>ServiceReceiver</c>, pass <c>PacketElimination</c> (PEF) and <c>PacketOrdering</c>
/// (POF) in <c>Tables/DetNet</c>, and leave by <c>ServiceEgress</c>. One worker owns all sequence state, and the others
/// hand it their packets.
/// </remarks>
/// <param name="fib">The node's.</param>
/// <param name="drops">The worker's.</param>
/// <param name="errors">Answers the host.</param>
/// <param name="oversize">Cuts or refuses what does not fit.</param>
/// <param name="replication">Sends, on the worker that owns the services.</param>
/// <param name="handover">On any other worker, the way to that one.</param>
internal sealed class ServiceIngress(
    Fib fib,
    DropCounters drops,
    IcmpErrors errors,
    Oversize oversize,
    PacketReplication replication,
    SpscRing<DetNetHandoff>? handover
)
{
    // Only a datagram's first fragment has its ports, so the rest follow where that one went.
    private readonly (FlowHash Datagram, int Service)[] _firstFragments = new (FlowHash, int)[256];

    /// <summary>Returns false for a packet of no service.</summary>
    public bool TryTake(Interface ingress, in IpPacket packet, in Segments segments)
    {
        FlowKey key = FlowKey.Empty;
        if (Classify(ingress, ref key, packet) is not { } service)
            return false;
        if (packet.Destination.IsLinkMulticast && !NamesLinkGroup(service, packet.Destination))
            return false;

        drops.TraceRecorder?.Note(Decision.Matched, service);
        if (packet.Ttl == 0 || WouldLoop(service, packet))
        {
            drops.Record(packet.Ttl == 0 ? DropReason.TtlExpired : DropReason.Loop, segments.Count);
            if (packet.Ttl == 0)
                errors.TellHost(ingress, packet, IcmpKind.TimeExceeded);
            return true;
        }

        if (packet.IsTcpSyn && segments.HeaderLength == 0 && ingress.Settings.ClampMss)
            MssClamp.Apply(packet, service.PayloadMtu());

        var entry = new Entry(
            this,
            service,
            new DetNetMetadata(
                packet.TrafficClass,
                fib.TtlModel.Pushed(packet.Ttl),
                (byte)(packet.TrafficClass.Dscp >> 3)
            ),
            []
        );
        (int all, int any) = service.Limits() ?? (int.MaxValue, int.MaxValue);
        if (packet.IsV6)
        {
            all = Math.Max(all, SmallIpv6.MaxBytes);
            any = Math.Max(any, SmallIpv6.MaxBytes);
        }

        if (segments.Largest > (packet.MayFragment ? all : any))
        {
            oversize.Send(entry, ingress, packet, segments, all);
            return true;
        }

        // What cannot be cut goes on the members that it fits, and its sender learns the size that all would protect.
        Onward.Send(entry, segments);
        if (segments.Largest > all)
            errors.TellHost(ingress, packet, IcmpKind.TooBig, all);
        return true;
    }

    /// <summary>Returns false for a frame of no service.</summary>
    public bool TryTake(Interface ingress, in EthernetFrame frame, in Segments payloads)
    {
        FlowKey key = FlowKey.Empty;
        key.Add(frame);
        bool isIp = frame.TryGetIp(out IpPacket packet);
        if ((isIp ? Classify(ingress, ref key, packet) : ServiceAt(ingress.Services!.Find(key))) is not { } service)
            return false;

        drops.TraceRecorder?.Note(Decision.Matched, service);

        // As on a pseudowire, a frame is never marked as able to take ECN.
        int dscp = isIp ? packet.TrafficClass.Dscp : 0;
        bool isSmallIpv6 = isIp && packet.IsV6 && payloads.Largest <= SmallIpv6.MaxBytes;
        if (!isSmallIpv6 && frame.HeaderLength + payloads.Largest > service.Limits()?.Any)
            drops.Record(DropReason.TooBig, payloads.Count);
        else
            Onward.Send(
                new Entry(
                    this,
                    service,
                    new DetNetMetadata(new TrafficClass(dscp, Ecn.NotEct), byte.MaxValue, (byte)(dscp >> 3)),
                    frame.Header
                ),
                payloads
            );
        return true;
    }

    /// <summary>Takes a finished packet, in up to three parts.</summary>
    public void Enter(
        Service service,
        in DetNetMetadata metadata,
        scoped ReadOnlySpan<byte> link,
        scoped ReadOnlySpan<byte> header,
        ReadOnlySpan<byte> payload
    )
    {
        Span<byte> buffer = stackalloc byte[PacketReplication.Headroom + link.Length + header.Length];
        link.CopyTo(buffer[PacketReplication.Headroom..]);
        header.CopyTo(buffer[(PacketReplication.Headroom + link.Length)..]);
        if (handover is null)
            replication.Originate(service, metadata, buffer, PacketReplication.Headroom, payload);
        else if (
            handover.TryAdd(new DetNetHandoff(~service.Index, metadata), buffer[PacketReplication.Headroom..], payload)
        )
            drops.TraceRecorder?.Note(Decision.HandedOver);
        else
            drops.Record(DropReason.HandoverFull);
    }

    /// <summary>Keeps a datagram's fragments together across a reload, which may renumber the services.</summary>
    public void FollowFragments(ServiceIngress old)
    {
        for (int i = 0; i < _firstFragments.Length; i++)
        {
            (FlowHash datagram, int index) = old._firstFragments[i];
            if (datagram == default)
                continue;
            Service? service = old.ServiceAt(index) is { } before ? fib.Services.Find(before.Id) : null;
            _firstFragments[i] = (datagram, service?.Index ?? Classifier.None);
        }
    }

    // A wider match, such as ff00::/8, is not meant for the host's own chatter on the link.
    private static bool NamesLinkGroup(Service service, Address group)
    {
        const int LinkScopeV4 = 24,
            LinkScopeV6 = 16;
        foreach (Prefix named in service.Settings.Destinations)
        {
            if (named.Length >= (group.IsV6 ? LinkScopeV6 : LinkScopeV4) && named.Covers(Prefix.Host(group)))
                return true;
        }

        return false;
    }

    private static bool WouldLoop(Service service, in IpPacket packet)
    {
        foreach (OutgoingMember member in service.To)
        {
            if (
                member.Tunnel is { } tunnel
                    ? LoopGuard.WouldLoop(tunnel.Settings, member.Settings.RemotePort, packet)
                    : WouldLoop(member.Aggregate!, packet)
            )
                return true;
        }

        return false;
    }

    private Service? ServiceAt(int index) => index == Classifier.None ? null : fib.Services.All[index];

    private Service? Classify(Interface ingress, ref FlowKey key, in IpPacket packet)
    {
        key.Add(packet);
        int found = ingress.Services!.Find(key);
        if (!packet.IsFragment)
            return ServiceAt(found);

        FlowHash datagram = FlowHash.Of(packet).With(((ulong)ingress.Index << 32) | packet.FragmentId);
        ref (FlowHash Datagram, int Service) first = ref _firstFragments[datagram.Pick(_firstFragments.Length)];
        if (packet.IsFirstFragment)
            first = (datagram, found);
        return ServiceAt(first.Datagram == datagram ? first.Service : found);
    }

    private readonly ref struct Entry(
        ServiceIngress ingress,
        Service service,
        DetNetMetadata metadata,
        ReadOnlySpan<byte> link
    ) : IOnward
    {
        private readonly ReadOnlySpan<byte> _link = link;

        public void Send(scoped ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload) =>
            ingress.Enter(service, metadata, _link, header, payload);
    }
}
