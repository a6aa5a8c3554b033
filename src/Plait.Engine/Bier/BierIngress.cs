using Plait.Engine.Interfaces;
using Plait.Engine.Ip;
using Plait.Engine.Offload;
using Plait.Engine.Storage;
using Plait.Engine.Tracing;
using Plait.Wire;

namespace Plait.Engine.Bier;

/// <summary>The BFIR: finds the receivers of an interface's multicast, and puts the BIER header on it.</summary>
internal sealed class BierIngress(int worker, DropCounters drops, Oversize oversize, BierSender sender, ReportPost reports)
{
    /// <summary>Takes a packet, or a frame whose header is <paramref name="link"/>. Returns false for one that a route or the pseudowire is to have.</summary>
    public bool TryTake(Interface ingress, ReadOnlySpan<byte> link, in IpPacket packet, in Segments segments)
    {
        Address group = packet.Destination;
        if (!group.IsMulticast)
            return false;

        bool isReport = Membership.Is(packet), taken = false;
        foreach (FlowTable flows in ingress.Flows!)
        {
            if (!isReport)
            {
                taken |= TrySend(flows, link, packet, segments);
            }
            else if (flows == flows.Subdomain.OwnFlows && !flows.Subdomain.Settings.Ingress.IsEmpty)
            {
                reports.Post(new ReportOrigin(flows.Subdomain.Index, null), packet);
                taken = ingress.Pseudowire is null;
            }
        }

        if (taken || ingress.Pseudowire is not null || (!isReport && ingress.Routes.Find(group) != PrefixTable.None))
            return taken;
        drops.Record(isReport || group.IsLinkMulticast ? Drop.LinkLocal : Drop.NoReceivers, segments.Count);
        return true;
    }

    private bool TrySend(FlowTable flows, ReadOnlySpan<byte> link, in IpPacket packet, in Segments segments)
    {
        (Tree? tree, Tree? also) = (flows.Find(new Join(packet.Destination, packet.Source)), flows.Find(new Join(packet.Destination)));
        if (tree is null)
            (tree, also) = (also, tree);
        if (tree is null || (tree.Sets.IsEmpty && also is not { Sets.IsEmpty: false }))
            return false;

        drops.Witness?.Note(Decision.BierIngress, flows.Subdomain);
        int dscp = packet.TrafficClass.Dscp, stackSize = tree.Labels.Length * LabelEntry.Size;
        Span<byte> front = stackalloc byte[stackSize + link.Length];
        for (int i = 0; i < tree.Labels.Length; i++)
            new LabelEntry(tree.Labels[i], dscp >> 3, i == tree.Labels.Length - 1, byte.MaxValue).Write(front[(i * LabelEntry.Size)..]);
        link.CopyTo(front[stackSize..]);

        SubdomainSettings settings = flows.Subdomain.Settings;
        BierProto proto = stackSize > 0 ? tree.IsDownstream ? BierProto.MplsDownstream : BierProto.MplsUpstream : !link.IsEmpty ? BierProto.Ethernet : packet.IsV6 ? BierProto.Ipv6 : BierProto.Ipv4;
        var header = new BierHeader(settings.Length, (uint)FlowHash.Of(packet).Pick(BierHeader.EntropyValues), proto, settings.BfrId!.Value, dscp, settings.Ttl);
        var entry = new Entry(sender, flows.Subdomain, tree, also, header, link.IsEmpty ? packet.TrafficClass : new TrafficClass(dscp, Ecn.NotEct), front);

        int limit = flows.Subdomain.Room - front.Length;
        flows.Subdomain.Originated.CountSent(worker, segments.Count, segments.WireBytes);
        if (segments.Largest <= limit)
            Onward.Send(entry, segments);
        else if (link.IsEmpty)
            oversize.Send(entry, flows.Interface, packet, segments, limit);
        else
            drops.Record(Drop.TooBig, segments.Count);
        return true;
    }

    private readonly ref struct Entry(BierSender sender, Subdomain subdomain, Tree tree, Tree? also, BierHeader bier, TrafficClass marks, ReadOnlySpan<byte> front) : IOnward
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
