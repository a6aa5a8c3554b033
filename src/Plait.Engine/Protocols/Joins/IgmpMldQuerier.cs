using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>
/// The router's side of IGMP and MLD on one interface (RFC 3376 section 6, RFC 3810 section 7). A host that excludes
/// some sources counts as wanting all, and filters them itself. So the state is only a timer for each join.
/// That also serves IGMPv2 and MLDv1 hosts, since no record about sources can end a join for all of them.
/// </summary>
/// <param name="changed">Is told of each join that begins or ends.</param>
internal sealed class IgmpMldQuerier(Action<Join> changed)
{
    public const int MaxJoins = 16384;

    private const byte Robustness = QuerierElection.Robustness;

    private static readonly TimeSpan Quickly = QuerierElection.Quickly;

    // How long another querier has to ask about a leave. A snooping switch asks only on the port that the leave came by.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly QuerierElection _igmp = new(v6: false),
        _mld = new(v6: true);

    // For each group, when each of its sources ends.
    private readonly Dictionary<Address, Dictionary<Address, TimeSpan>> _groups = [];
    private readonly Dictionary<Address, (int Left, TimeSpan At)> _groupQueries = [];
    private readonly HashSet<Address> _left = [];

    // The IGMPv1 Host Present timers (RFC 3376 section 7.3.2).
    private readonly Dictionary<Address, TimeSpan> _igmpV1Until = [];

    // The joins that a host has left, and when to stop waiting for the other querier to ask about each.
    private readonly Dictionary<Join, TimeSpan> _unasked = [];
    private int _count;
    private bool _wasUp = true;

    public IEnumerable<Join> Joins =>
        _groups.SelectMany(group => group.Value.Keys.Select(source => new Join(group.Key, source)));

    /// <summary>Whether it has something to do within a second.</summary>
    public bool IsBusy => _groupQueries.Count > 0 || _unasked.Count > 0;

    public bool Has(Join join) => _groups.GetValueOrDefault(join.Group)?.ContainsKey(join.Source) == true;

    public QuerierElection ElectionOf(bool v6) => v6 ? _mld : _igmp;

    /// <summary>Takes another router's query.</summary>
    public void Hear(MembershipQuery query, EdgeLink link, TimeSpan now)
    {
        QuerierElection election = ElectionOf(query.Group.IsV6);
        if (query.Group.IsAny)
        {
            bool wasQuerier = election.Other is null;
            election.Hear(query, link, now);
            if (wasQuerier && election.Other is not null)
                KeepUntil(query.Group.IsV6, now + election.Lifetime);
        }
        else if (query.Querier == election.Other && _groups.TryGetValue(query.Group, out var sources))
        {
            // RFC 3376 section 6.6.1. Hosts answer a query about a group with all their sources.
            TimeSpan end = now + query.Robustness * (query.Response > Quickly ? query.Response : Quickly);
            foreach (Address source in query.Sources is [] ? [.. sources.Keys] : query.Sources)
            {
                var join = new Join(query.Group, source);
                _unasked.Remove(join);
                if (!query.KeepsTimers && Has(join))
                    TryLowerTimer(join, end, now);
            }
        }
    }

    /// <summary>Returns false if a join was refused for lack of room.</summary>
    public bool Take(GroupRecord record, TimeSpan now)
    {
        // A short record can put all of a group's sources in doubt, so that is done once a round, however many such
        // records come.
        if (record.Type == RecordType.ToInclude && _groups.ContainsKey(record.Group))
            _left.Add(record.Group);
        foreach (Join join in record.Type == RecordType.Block ? record.Ended().Where(Has) : [])
            Doubt(join, now);
        bool hadRoom = record.Wanted().Aggregate(true, (all, join) => TryRenew(join, now) && all);
        if (record.IsIgmpV1 && _groups.ContainsKey(record.Group))
            _igmpV1Until[record.Group] = now + _igmp.Lifetime;
        return hadRoom;
    }

    /// <summary>Sends the queries that are due, and ends the joins that have run out.</summary>
    public void Run(EdgeLink link, Action<byte[]> send, TimeSpan now)
    {
        foreach (
            Join join in _left
                .SelectMany(group => _groups[group].Keys.Select(source => new Join(group, source)))
                .ToArray()
        )
            Doubt(join, now);
        _left.Clear();
        foreach ((Join join, _) in _unasked.Where(leave => leave.Value <= now).ToArray())
        {
            _unasked.Remove(join);
            Question(join, now);
        }

        if (link.Interface.IsUp)
            AskAll(link, send, now);
        _wasUp = link.Interface.IsUp;
        foreach ((Address group, (int left, _)) in _groupQueries.Where(query => query.Value.At <= now).ToArray())
        {
            _groupQueries.Remove(group);
            if (left == 0)
                continue;
            _groupQueries[group] = (left - 1, now + Quickly);
            Ask(link, send, group, Quickly * 0.8);
        }

        foreach (Join ended in Joins.Where(join => _groups[join.Group][join.Source] <= now).ToArray())
        {
            _groups[ended.Group].Remove(ended.Source);
            if (_groups[ended.Group].Count == 0)
            {
                _groups.Remove(ended.Group);
                _igmpV1Until.Remove(ended.Group);
            }

            _unasked.Remove(ended);
            _count--;
            changed(ended);
        }
    }

    private static void Ask(EdgeLink link, Action<byte[]> send, Address group, TimeSpan response)
    {
        // A tap's address is its own host's, and Linux drops an IPv4 packet that comes from that.
        Address source = link.Source(group.IsV6);
        if (link.Interface.Settings.Type == InterfaceType.Tap && source is { IsV6: false, IsAny: false })
            send(Membership.Query(Address.Any(v6: false), group, response, QuerierElection.Interval, Robustness));
        send(Membership.Query(source, group, response, QuerierElection.Interval, Robustness));
    }

    private void AskAll(EdgeLink link, Action<byte[]> send, TimeSpan now)
    {
        foreach (bool v6 in (ReadOnlySpan<bool>)[false, true])
        {
            if (!_wasUp)
                ElectionOf(v6).Restart();
            if (ElectionOf(v6).TakeQuery(link, now) is { } response)
                Ask(link, send, Address.Any(v6), response);
        }
    }

    // The new querier may ask less often than this router did.
    private void KeepUntil(bool v6, TimeSpan end)
    {
        foreach (
            Join join in Joins.Where(join => join.Group.IsV6 == v6 && !_groupQueries.ContainsKey(join.Group)).ToArray()
        )
        {
            if (_groups[join.Group][join.Source] < end)
                _groups[join.Group][join.Source] = end;
        }
    }

    private void Doubt(Join join, TimeSpan now)
    {
        if (ElectionOf(join.Group.IsV6).Other is null)
            Question(join, now);
        else
            _unasked.TryAdd(join, now + Patience);
    }

    // Other hosts may still want what one has left, so they are asked, and have a short time to say so.
    private void Question(Join join, TimeSpan now)
    {
        if (TryLowerTimer(join, now + Robustness * Quickly, now))
            _groupQueries[join.Group] = (Robustness, now);
    }

    // An IGMPv1 host takes too long to answer, so leaves are ignored while the group has one.
    private bool TryLowerTimer(Join join, TimeSpan end, TimeSpan now)
    {
        bool hasIgmpV1 = _igmpV1Until.TryGetValue(join.Group, out TimeSpan until) && now < until;
        if (hasIgmpV1 || _groups[join.Group][join.Source] <= end)
            return false;
        _groups[join.Group][join.Source] = end;
        return true;
    }

    private bool TryRenew(Join join, TimeSpan now)
    {
        if (!Has(join))
        {
            if (_count == MaxJoins)
                return false;
            _count++;
            _groups.TryAdd(join.Group, []);
            changed(join);
        }

        _unasked.Remove(join);
        _groups[join.Group][join.Source] = now + ElectionOf(join.Group.IsV6).Lifetime;
        return true;
    }
}
