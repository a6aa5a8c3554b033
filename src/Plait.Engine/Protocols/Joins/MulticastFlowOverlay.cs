using Plait.Engine.Bier;
using Plait.Engine.Core;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>
/// BIER's multicast flow overlay (RFC 8279 section 4.3), which the control thread runs: joins in from hosts and
/// routers, and queries and reports out.
/// </summary>
/// <remarks>
/// This is the folder's entry point. At an egress, <c>IgmpMldQuerier</c> learns the hosts' joins, and <c>Reporter</c>
/// tells the ingress routers of them. At an ingress, <c>RemoteJoins</c> keeps those reports, and publishes each group's
/// receivers to the workers. Each tenant has its own of all three.
/// </remarks>
internal sealed class MulticastFlowOverlay
{
    private const int MaxBytes = 256 * 1024;

    private readonly BierTable _bier;
    private readonly DropCounters _drops;
    private readonly Output _output;
    private readonly BierSender _sender;
    private readonly Dictionary<FlowTable, RemoteJoins> _remote;
    private readonly ILookup<(Subdomain Subdomain, uint Label), FlowTable> _tenants;
    private readonly Dictionary<EdgeLink, Reporter> _local;
    private readonly Dictionary<EdgeLink, RouterAdvertiser> _advertisers;
    private readonly PinnedBuffer _packet = new(2048);

    public MulticastFlowOverlay(Fib fib, DropCounters drops, IEgress egress)
    {
        _bier = fib.Bier;
        _drops = drops;
        _output = new Output(drops, egress);
        _sender = new BierSender(fib.ControlThread, drops, _output);
        FlowTable[] joinable =
        [
            .. _bier
                .Subdomains.SelectMany(subdomain => subdomain.Edge.Flows)
                .Where(flows => flows == flows.Subdomain.Edge.OwnFlows || flows.JoinLabels.Any()),
        ];
        _remote = joinable.ToDictionary(flows => flows, RemoteJoinsOf);
        _tenants = joinable
            .SelectMany(flows => flows.JoinLabels, (flows, label) => (Flows: flows, Label: label))
            .ToLookup(tenant => (tenant.Flows.Subdomain, tenant.Label), tenant => tenant.Flows);
        _local = _bier
            .Links.Where(link => link.TakesJoins)
            .ToDictionary(link => link, link => link.WhileOnThisWire(() => new Reporter(ChannelOf(link))));
        _advertisers = _bier
            .Links.Where(link => link.MayBeShared)
            .ToDictionary(link => link, link => link.WhileOnThisWire(() => new RouterAdvertiser()));
    }

    /// <summary>What the hosts of a link have joined. Any thread may ask.</summary>
    public IReadOnlyList<Join> LocalJoins(EdgeLink link) => _local.GetValueOrDefault(link)?.Joins ?? [];

    /// <summary>The router that asks a link's hosts in place of this one, if any does. Any thread may ask.</summary>
    public Address? OtherQuerier(EdgeLink link, bool v6) =>
        _local.GetValueOrDefault(link)?.Querier.ElectionOf(v6).Other;

    /// <summary>
    /// Enters the joins that the node already knows in its tables. In a reload, call it just before the workers move to
    /// them. The old overlay must not run again.
    /// </summary>
    public void Resume()
    {
        foreach ((FlowTable flows, RemoteJoins joins) in _remote)
            joins.Attach(flows);
        foreach ((EdgeLink link, Reporter reporter) in _local)
            reporter.Attach(ChannelOf(link));
    }

    /// <summary>Does what is due, and returns when to be called again at the latest.</summary>
    public TimeSpan? Run(TimeSpan now)
    {
        _output.Now = now;
        Array.ForEach(_bier.Subdomains, subdomain => subdomain.MeasurePayloadMtu());
        bool more = false;
        foreach (SpscRing<MessageOrigin> queue in _bier.Reports)
            more |= Read(queue, now);

        // Switches must know of this router before the hosts answer its first query.
        List<TimeSpan?> due = [more ? now : null];
        foreach ((EdgeLink link, RouterAdvertiser advertiser) in _advertisers)
            due.Add(advertiser.Run(link, SendToHosts, now));
        foreach (Reporter reporter in _local.Values)
        {
            reporter.Run(now);
            due.Add(reporter.Due(now));
        }

        foreach (RemoteJoins joins in _remote.Values)
        {
            joins.Run(now);
            due.Add(joins.Count > 0 ? now + TimeSpan.FromSeconds(1) : null);
        }

        return due.Min();
    }

    // Joins with no label hold even if the subdomain gets another interface.
    private static RemoteJoins RemoteJoinsOf(FlowTable flows) =>
        (flows.MaxLabels == 0 ? flows.Subdomain.Lasting : flows.Link.Lasting).Get(() => new RemoteJoins(flows));

    /// <summary>Returns whether more may wait.</summary>
    private bool Read(SpscRing<MessageOrigin> queue, TimeSpan now)
    {
        int taken = 0;
        for (
            ;
            taken < MaxBytes && queue.TryTake(out MessageOrigin origin, out ReadOnlySpan<byte> bytes);
            taken += bytes.Length
        )
        {
            Take(origin, bytes, now);
            queue.Release();
        }

        return taken >= MaxBytes;
    }

    private void Take(MessageOrigin origin, ReadOnlySpan<byte> bytes, TimeSpan now)
    {
        DropReason? reason;
        if (!IpPacket.TryParse(bytes, out IpPacket packet) || Membership.Read(packet) is not { } records)
            reason = DropReason.Malformed;
        else if (origin.Port == 0)
            reason = TakeFromRouter(origin, records, now);
        else
            reason = TakeFromLink(origin, packet, records, now);
        if (reason is not null)
            _drops.Record(reason.Value);
    }

    // A reload may have removed the link or the subdomain since a message came.
    private DropReason? TakeFromLink(MessageOrigin origin, in IpPacket packet, List<GroupRecord> records, TimeSpan now)
    {
        if (_bier.FindLink(origin) is not { TakesJoins: true } link)
            return null;

        IgmpMldQuerier querier = _local[link].Querier;
        if (Membership.IsQuery(packet) && MembershipQuery.Read(packet) is { } query)
            querier.Hear(query, link, now);
        int refused = records.Count(record => !querier.Take(record, now));
        return refused > 0 ? DropReason.JoinLimit : null;
    }

    private DropReason? TakeFromRouter(MessageOrigin origin, List<GroupRecord> records, TimeSpan now)
    {
        if (_bier.Find(origin.Subdomain) is not { } subdomain)
            return null;
        if (!subdomain.Reaches(origin.BfirId))
            return DropReason.NoRoute;

        int refused = 0;
        uint label = origin.Label.Label;
        if (origin.Label == default)
        {
            if (subdomain.Edge.OwnFlows is { } own)
                refused = records.Count(record => !_remote[own].Take(origin.BfirId, record, now));
        }
        else if (!_tenants.Contains((subdomain, label)))
        {
            return DropReason.UnknownLabel;
        }

        foreach (FlowTable flows in _tenants[(subdomain, label)])
        {
            if (flows.Link.IsSubdomainsOwn && TenantReport.IsAlsoPlain(origin.Label))
                continue;
            refused += records
                .Where(record => flows.JoinLabelOf(record.Group) == label)
                .Count(record => !_remote[flows].Take(origin.BfirId, record, now));
        }

        return refused > 0 ? DropReason.JoinLimit : null;
    }

    private ReporterChannel ChannelOf(EdgeLink link)
    {
        Subdomain subdomain = link.Subdomain;
        List<(Tree Routers, LabelEntry? Label)> audiences = [];
        if (link.IsSubdomainsOwn)
            audiences.Add((subdomain.TreeOf(subdomain.Settings.Ingress), null));
        foreach (var senders in subdomain.Edge.ReportedLabels[link.Interface.Name].GroupBy(label => label.Label))
        {
            Tree routers = Tree.Of(subdomain.Settings.Length, senders.Select(label => label.BfirId));
            audiences.Add((routers, TenantReport.LabelOf(senders.Key, isAlsoPlain: link.IsSubdomainsOwn)));
        }

        return new ReporterChannel(
            link,
            Ask: query => SendToHosts(link, query),
            Tell: report => audiences.ForEach(audience => Tell(subdomain, audience.Routers, audience.Label, report))
        );
    }

    private IpPacket Pin(byte[] bytes)
    {
        bytes.CopyTo(_packet.All.Span);
        _ = IpPacket.TryParse(_packet.All.Span, out IpPacket packet);
        return packet;
    }

    private void SendToHosts(EdgeLink link, byte[] message)
    {
        Interface target = link.Interface;
        IpPacket packet = Pin(message);
        if (target.Settings.CarriesFrames)
            _output.DeliverMulticast(target, packet, packet.TrafficClass);
        else
            _output.Deliver(target, [], packet, packet.Ttl, packet.TrafficClass);
        _output.Flush();
    }

    private void Tell(Subdomain subdomain, Tree ingress, LabelEntry? label, byte[] report)
    {
        // One entropy keeps a router's reports in order.
        IpPacket packet = Pin(report);
        int id = subdomain.Settings.BfrId!.Value;
        int length = subdomain.Settings.Length;
        Span<byte> stack = stackalloc byte[label is null ? 0 : LabelEntry.Size];
        label?.Write(stack);
        BierProto plain = packet.IsV6 ? BierProto.Ipv6 : BierProto.Ipv4;
        var header = new BierHeader(
            length,
            (uint)id,
            label is null ? plain : BierProto.MplsUpstream,
            id,
            packet.TrafficClass.Dscp,
            subdomain.Settings.Ttl
        );
        _sender.Originate(subdomain, ingress, null, header, packet.TrafficClass, stack, packet.Bytes);
        _output.Flush();
    }
}
