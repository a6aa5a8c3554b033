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
/// receivers to the workers.
/// </remarks>
internal sealed class MulticastFlowOverlay
{
    private const int MaxBytes = 256 * 1024;

    private readonly BierTable _bier;
    private readonly DropCounters _drops;
    private readonly Output _output;
    private readonly BierSender _sender;
    private readonly RemoteJoins?[] _remote;
    private readonly Reporter?[] _local;
    private readonly PinnedBuffer _packet = new(2048);

    public MulticastFlowOverlay(Fib fib, DropCounters drops, IEgress egress)
    {
        _bier = fib.Bier;
        _drops = drops;
        _output = new Output(drops, egress);
        _sender = new BierSender(fib.ControlThread, drops, _output);
        _remote = Array.ConvertAll(_bier.Subdomains, RemoteJoinsOf);
        _local = Array.ConvertAll(_bier.Subdomains, ReporterOf);
    }

    /// <summary>What the hosts of a subdomain's interface have joined. Any thread may ask.</summary>
    public IReadOnlyList<Join> LocalJoins(Subdomain subdomain) => _local[subdomain.Index]?.Joins ?? [];

    /// <summary>
    /// Enters the joins that the node already knows in its tables. In a reload, call it just before the workers move to
    /// them. The old overlay must not run again.
    /// </summary>
    public void Resume()
    {
        foreach (Subdomain subdomain in _bier.Subdomains)
        {
            _remote[subdomain.Index]?.Attach(subdomain.Edge.OwnFlows!);
            _local[subdomain.Index]?.Attach(ChannelOf(subdomain));
        }
    }

    /// <summary>Does what is due, and returns when to be called again at the latest.</summary>
    public TimeSpan? Run(TimeSpan now)
    {
        _output.Now = now;
        Array.ForEach(_bier.Subdomains, subdomain => subdomain.MeasurePayloadMtu());
        bool more = false;
        foreach (SpscRing<ReportOrigin> queue in _bier.Reports)
            more |= Read(queue, now);
        Array.ForEach(_local, reporter => reporter?.Run(now));
        Array.ForEach(_remote, joins => joins?.Run(now));
        return more
            ? now
            : _local
                .Select(reporter => reporter?.Due(now))
                .Append(_remote.Any(joins => joins is { Count: > 0 }) ? now + TimeSpan.FromSeconds(1) : null)
                .Min();
    }

    private static RemoteJoins? RemoteJoinsOf(Subdomain subdomain) =>
        subdomain.Edge.OwnFlows is { } flows ? subdomain.Lasting.Get(() => new RemoteJoins(flows)) : null;

    /// <summary>Returns whether more may wait.</summary>
    private bool Read(SpscRing<ReportOrigin> queue, TimeSpan now)
    {
        int taken = 0;
        for (
            ;
            taken < MaxBytes && queue.TryTake(out ReportOrigin origin, out ReadOnlySpan<byte> bytes);
            taken += bytes.Length
        )
        {
            Take(origin, bytes, now);
            queue.Release();
        }

        return taken >= MaxBytes;
    }

    private void Take(ReportOrigin origin, ReadOnlySpan<byte> report, TimeSpan now)
    {
        // A reload may have removed the subdomain, or its interface, since the report came.
        if (_bier.Find(origin.Subdomain) is not { Edge.OwnFlows: not null } subdomain)
            return;

        List<GroupRecord>? records = IpPacket.TryParse(report, out IpPacket packet) ? Membership.Read(packet) : null;
        if (Take(subdomain, origin.BfirId, records, now) is { } reason)
            _drops.Record(reason);
    }

    private DropReason? Take(Subdomain subdomain, int? bfirId, List<GroupRecord>? records, TimeSpan now)
    {
        if (records is null)
            return DropReason.Malformed;
        if (bfirId is { } sender && !subdomain.Reaches(sender))
            return DropReason.NoRoute;

        int refused = records.Count(record =>
            bfirId is { } bfrId
                ? !_remote[subdomain.Index]!.Take(bfrId, record, now)
                : _local[subdomain.Index]?.Querier.Take(record, now) == false
        );
        return refused > 0 ? DropReason.JoinLimit : null;
    }

    // What hosts have joined holds while the subdomain has the same interface.
    private Reporter? ReporterOf(Subdomain subdomain)
    {
        if (subdomain.TreeOf(subdomain.Settings.Ingress).Sets.IsEmpty)
            return null;
        return subdomain.Lasting.Get(() => new Reporter(ChannelOf(subdomain)), subdomain.Edge.OwnFlows?.Interface.Id);
    }

    private ReporterChannel ChannelOf(Subdomain subdomain)
    {
        Tree ingress = subdomain.TreeOf(subdomain.Settings.Ingress);
        return new ReporterChannel(
            subdomain,
            Ask: query => Ask(subdomain.Edge.OwnFlows!.Interface, query),
            Tell: report => Tell(subdomain, ingress, report)
        );
    }

    private IpPacket Pin(byte[] bytes)
    {
        bytes.CopyTo(_packet.All.Span);
        _ = IpPacket.TryParse(_packet.All.Span, out IpPacket packet);
        return packet;
    }

    private void Ask(Interface target, byte[] query)
    {
        IpPacket packet = Pin(query);
        if (target.Settings.CarriesFrames)
            _output.DeliverMulticast(target, packet, packet.TrafficClass);
        else
            _output.Deliver(target, [], packet, packet.Ttl, packet.TrafficClass);
        _output.Flush();
    }

    private void Tell(Subdomain subdomain, Tree ingress, byte[] report)
    {
        // One entropy keeps a router's reports in order.
        IpPacket packet = Pin(report);
        int id = subdomain.Settings.BfrId!.Value;
        int length = subdomain.Settings.Length;
        var header = new BierHeader(
            length,
            (uint)id,
            packet.IsV6 ? BierProto.Ipv6 : BierProto.Ipv4,
            id,
            packet.TrafficClass.Dscp,
            subdomain.Settings.Ttl
        );
        _sender.Originate(subdomain, ingress, null, header, packet.TrafficClass, [], packet.Bytes);
        _output.Flush();
    }
}
