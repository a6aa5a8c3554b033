using System.Diagnostics.CodeAnalysis;
using Plait.Engine.Core;
using Plait.Engine.Core.Offload;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Ip;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Bier;

/// <summary>The BFIR: finds the receivers of an interface's multicast, and puts the BIER header on it.</summary>
/// <remarks>
/// This is the folder's entry point for packets from hosts, and <c>BierReceiver</c> is the one for packets from
/// neighbors. Both have <c>BierSender</c> make the copies by the BIFT, which is in <c>Tables/Bier</c>. <c>IgmpPunt</c>
/// leaves joins for the control thread's <c>MulticastFlowOverlay</c>, and <c>HelloPunt</c> leaves hellos for the OAM
/// thread's <c>Elections</c>. <c>Fingerprinter</c> and <c>RepeatMark</c> serve the <c>LoopFilter</c> of a link that several edges share.
/// </remarks>
internal sealed class BierIngress(
    int worker,
    LoopFilter? loops,
    DropCounters drops,
    Oversize oversize,
    BierSender sender,
    IgmpPunt reports,
    HelloPunt hellos
)
{
    private readonly Fingerprinter _prints = new();

    /// <summary>Takes a packet from a <c>tun</c>. Returns false for one that a route is to have.</summary>
    public bool TryTake(Interface ingress, in IpPacket packet, in Segments segments) =>
        TryTake(ingress, [], packet, segments, isLooping: false);

    /// <summary>Takes a frame. Returns false for one that the pseudowire is to have.</summary>
    public bool TryTake(Interface ingress, in EthernetFrame frame, in Segments segments, TimeSpan now)
    {
        if (frame.Destination.IsUnicast || !frame.TryGetIp(out IpPacket packet) || !packet.Destination.IsMulticast)
            return false;

        // Even a packet that has no receivers is noted, since another edge may send it here.
        ulong port = ingress.Bier!.Hash;
        bool mayEnter = false,
            isMarked = RepeatMark.IsOn(frame);
        for (int i = 0; i < segments.Count; i++)
            mayEnter |= loops!.MayEnter(_prints.Of(port, frame.Vlan, packet, segments, i), isMarked, now);
        return TryTake(ingress, frame.Header, packet, segments, isLooping: !mayEnter);
    }

    /// <summary>Takes another edge's hello. One with a tag is about another link, which has the same wire.</summary>
    public void TakeHello(BierPort port, in EthernetFrame frame)
    {
        DropReason? reason =
            frame.Vlan == 0
                ? hellos.Post(new MessageOrigin(default, port.Hash), port.Hellos, frame)
                : DropReason.LinkLocal;
        if (reason is not null)
            drops.Record(reason.Value);
    }

    private static bool TryFindTrees(
        FlowTable flows,
        in IpPacket packet,
        [NotNullWhen(true)] out Tree? tree,
        out Tree? also
    )
    {
        tree = flows.Find(new Join(packet.Destination, packet.Source));
        also = flows.Find(new Join(packet.Destination));
        if (tree is null)
            (tree, also) = (also, tree);
        return tree is not null && (!tree.Sets.IsEmpty || also is { Sets.IsEmpty: false });
    }

    private bool TryTake(
        Interface ingress,
        ReadOnlySpan<byte> link,
        in IpPacket packet,
        in Segments segments,
        bool isLooping
    )
    {
        Address group = packet.Destination;
        if (!group.IsMulticast)
            return false;

        if (Membership.Is(packet))
            return TakeMembership(ingress, link, packet);

        bool isSent = false,
            isStandby = false;
        foreach (FlowTable flows in ingress.Flows!)
        {
            if (!TryFindTrees(flows, packet, out Tree? tree, out Tree? also))
                continue;
            if (flows.Link.Role.IsStandby)
            {
                isStandby = true;
                continue;
            }

            if (isLooping)
            {
                drops.Record(DropReason.Loop, segments.Count);
                return true;
            }

            Send(flows, tree, also, link, packet, segments);
            isSent = true;
        }

        if (isSent)
            return true;
        if (isStandby)
            drops.Record(DropReason.Standby, segments.Count);
        else if (ingress.Pseudowire is not null || ingress.HasRouteTo(group))
            return false;
        else
            drops.Record(group.IsLinkMulticast ? DropReason.LinkLocal : DropReason.NoReceivers, segments.Count);
        return true;
    }

    private bool TakeMembership(Interface ingress, ReadOnlySpan<byte> header, in IpPacket packet)
    {
        // The querier of a VLAN does not ask the hosts that this router's untagged queries reach.
        bool isForVlan =
            Membership.IsQuery(packet) && EthernetFrame.TryParse(header, out EthernetFrame frame) && frame.Vlan != 0;
        bool isPosted = false;
        foreach (EdgeLink link in ingress.Bier!.Links)
        {
            if (!link.TakesJoins || isForVlan)
                continue;
            reports.Post(new MessageOrigin(link.Subdomain.Id, ingress.Bier.Hash), packet);
            isPosted = true;
        }

        if (ingress.Pseudowire is not null)
            return false;
        if (!isPosted)
            drops.Record(DropReason.LinkLocal);
        return true;
    }

    private void Send(
        FlowTable flows,
        Tree tree,
        Tree? also,
        ReadOnlySpan<byte> link,
        in IpPacket packet,
        in Segments segments
    )
    {
        drops.TraceRecorder?.Note(Decision.BierIngress, flows.Subdomain);
        int dscp = packet.TrafficClass.Dscp,
            stackSize = tree.Labels.Length * LabelEntry.Size;
        Span<byte> front = stackalloc byte[stackSize + link.Length];
        for (int i = 0; i < tree.Labels.Length; i++)
            new LabelEntry(tree.Labels[i], dscp >> 3, i == tree.Labels.Length - 1, byte.MaxValue).Write(
                front[(i * LabelEntry.Size)..]
            );
        link.CopyTo(front[stackSize..]);

        SubdomainSettings settings = flows.Subdomain.Settings;
        BierProto proto =
            stackSize > 0
                ? tree.IsDownstream
                    ? BierProto.MplsDownstream
                    : BierProto.MplsUpstream
                : !link.IsEmpty
                    ? BierProto.Ethernet
                    : packet.IsV6
                        ? BierProto.Ipv6
                        : BierProto.Ipv4;
        var header = new BierHeader(
            settings.Length,
            (uint)FlowHash.Of(packet).Pick(BierHeader.EntropyValues),
            proto,
            settings.BfrId!.Value,
            dscp,
            settings.Ttl
        );
        var entry = new Entry(
            sender,
            flows.Subdomain,
            tree,
            also,
            header,
            link.IsEmpty ? packet.TrafficClass : new TrafficClass(dscp, Ecn.NotEct),
            front
        );

        int limit = flows.Subdomain.PayloadMtu - front.Length;
        flows.Subdomain.Originated.CountSent(worker, segments.Count, segments.WireBytes);
        if (segments.Largest <= limit)
            Onward.Send(entry, segments);
        else if (link.IsEmpty)
            oversize.Send(entry, flows.Interface, packet, segments, limit);
        else
            drops.Record(DropReason.TooBig, segments.Count);
    }

    private readonly ref struct Entry(
        BierSender sender,
        Subdomain subdomain,
        Tree tree,
        Tree? also,
        BierHeader bier,
        TrafficClass marks,
        ReadOnlySpan<byte> front
    ) : IOnward
    {
        private readonly ReadOnlySpan<byte> _front = front;

        public void Send(scoped ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
        {
            Span<byte> inner = stackalloc byte[_front.Length + header.Length];
            _front.CopyTo(inner);
            header.CopyTo(inner[_front.Length..]);
            sender.Originate(subdomain, tree, also, bier, marks, inner, payload);
        }
    }
}
