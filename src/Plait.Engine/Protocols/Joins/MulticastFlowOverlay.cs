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
        (_bier, _drops, _output) = (fib.Bier, drops, new Output(drops, egress));
        _sender = new BierSender(fib.ControlThread, drops, _output);
        _remote = [.. _bier.Subdomains.Select(one => one.OwnFlows is { } flows ? new RemoteJoins(flows) : null)];
        _local =
        [
            .. _bier.Subdomains.Select(one =>
                one.TreeOf(one.Settings.Ingress) is { Sets.IsEmpty: false } ingress
                    ? new Reporter(
                        one,
                        query => Ask(one.OwnFlows!.Interface, query),
                        report => Tell(one, ingress, report)
                    )
                    : null
            ),
        ];
    }

    /// <summary>What the hosts of a subdomain's interface have joined. Any thread may ask.</summary>
    public IReadOnlyList<Join> LocalJoins(Subdomain subdomain) => _local[subdomain.Index]?.Joins ?? [];

    /// <summary>Takes the joins from before a reload. The old overlay must not run again.</summary>
    public void Inherit(MulticastFlowOverlay old, Succession succession)
    {
        foreach (Subdomain next in _bier.Subdomains)
        {
            if (succession.Before(next) is not { OwnFlows: not null } before || next.OwnFlows is null)
                continue;
            _remote[next.Index]!.Inherit(old._remote[before.Index]!);
            if (
                _local[next.Index] is { } reporter
                && succession.Before(next.OwnFlows.Interface) == before.OwnFlows.Interface
            )
                _local[next.Index] = old._local[before.Index]?.InPlaceOf(reporter) ?? reporter;
        }
    }

    /// <summary>Reads the reports that workers left in the old tables' queues before they moved over.</summary>
    public void ReadLeftovers(Succession succession, TimeSpan now)
    {
        foreach (SpscRing<ReportOrigin> queue in succession.Old.Bier.Reports)
        {
            while (queue.TryTake(out ReportOrigin origin, out ReadOnlySpan<byte> bytes))
            {
                if (succession.After(succession.Old.Bier.Subdomains[origin.Subdomain]) is { OwnFlows: not null } next)
                    Take(origin with { Subdomain = next.Index }, bytes, now);
            }
        }
    }

    /// <summary>Does what is due, and returns when to be called again at the latest.</summary>
    public TimeSpan? Run(TimeSpan now)
    {
        _output.Now = now;
        Array.ForEach(_bier.Subdomains, subdomain => subdomain.MeasureRoom());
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
        if (
            Take(origin, IpPacket.TryParse(report, out IpPacket packet) ? Membership.Read(packet) : null, now) is
            { } reason
        )
            _drops.Record(reason);
    }

    private DropReason? Take(ReportOrigin origin, List<GroupRecord>? records, TimeSpan now)
    {
        if (records is null)
            return DropReason.Malformed;
        if (origin.BfirId is { } sender && !_bier.Subdomains[origin.Subdomain].Reaches(sender))
            return DropReason.NoRoute;

        int refused = records.Count(record =>
            origin.BfirId is { } bfrId
                ? !_remote[origin.Subdomain]!.Take(bfrId, record, now)
                : _local[origin.Subdomain]?.Querier.Take(record, now) == false
        );
        return refused > 0 ? DropReason.JoinLimit : null;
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
        (int id, int length) = (subdomain.Settings.BfrId!.Value, subdomain.Settings.Length);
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
