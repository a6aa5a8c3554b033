using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>
/// The router's side of IGMP and MLD on one interface (RFC 3376 section 6, RFC 3810 section 7). A host that excludes
/// some sources counts as wanting all, and filters them itself. So the state is only a timer for each join.
/// That also serves IGMPv2 and MLDv1 hosts, since no record about sources can end a join for all of them.
/// </summary>
/// <param name="changed">Is told of each join that begins or ends.</param>
/// <param name="ask">Sends a query.</param>
internal sealed class IgmpMldQuerier(Action<Join> changed, Action<byte[]> ask)
{
    public const int MaxJoins = 16384;

    private const byte Robustness = 2;

    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(60),
        Response = TimeSpan.FromSeconds(10),
        Lifetime = Robustness * Interval + Response;

    // Short, so that a leave takes a second, and the joins are back as soon after a start.
    private static readonly TimeSpan Quickly = TimeSpan.FromMilliseconds(500);

    // For each group, when each of its sources ends.
    private readonly Dictionary<Address, Dictionary<Address, TimeSpan>> _groups = [];
    private readonly Dictionary<Address, (int Left, TimeSpan At)> _groupQueries = [];
    private readonly HashSet<Address> _left = [];

    // The IGMPv1 Host Present timers (RFC 3376 section 7.3.2).
    private readonly Dictionary<Address, TimeSpan> _igmpV1Until = [];
    private TimeSpan _generalAt = TimeSpan.MinValue;
    private int _count,
        _generals;

    public IEnumerable<Join> Joins =>
        _groups.SelectMany(group => group.Value.Keys.Select(source => new Join(group.Key, source)));

    /// <summary>Whether it has something to do within a second.</summary>
    public bool IsBusy => _groupQueries.Count > 0;

    public bool Has(Join join) => _groups.GetValueOrDefault(join.Group)?.ContainsKey(join.Source) == true;

    /// <summary>Returns false if a join was refused for lack of room.</summary>
    public bool Take(GroupRecord record, TimeSpan now)
    {
        // A short record can put all of a group's sources in doubt, so that is done once a round, however many such
        // records come.
        if (record.Type == RecordType.ToInclude && _groups.ContainsKey(record.Group))
            _left.Add(record.Group);
        foreach (Join join in record.Type == RecordType.Block ? record.Ended().Where(Has) : [])
            LowerTimer(join, now);
        bool hadRoom = record.Wanted().Aggregate(true, (all, join) => TryRenew(join, now) && all);
        if (record.IsIgmpV1 && _groups.ContainsKey(record.Group))
            _igmpV1Until[record.Group] = now + Lifetime;
        return hadRoom;
    }

    public void Run(TimeSpan now)
    {
        foreach (
            Join join in _left
                .SelectMany(group => _groups[group].Keys.Select(source => new Join(group, source)))
                .ToArray()
        )
            LowerTimer(join, now);
        _left.Clear();

        if (now >= _generalAt)
        {
            bool starting = ++_generals <= Robustness;
            _generalAt = now + (_generals < Robustness ? 2 * Quickly : Interval);
            foreach (bool v6 in new[] { false, true })
                ask(Membership.Query(Address.Any(v6), starting ? Quickly : Response, Interval, Robustness));
        }

        foreach ((Address group, (int left, _)) in _groupQueries.Where(query => query.Value.At <= now).ToArray())
        {
            _groupQueries.Remove(group);
            if (left == 0)
                continue;
            _groupQueries[group] = (left - 1, now + Quickly);
            ask(Membership.Query(group, Quickly * 0.8, Interval, Robustness));
        }

        foreach (Join ended in Joins.Where(join => _groups[join.Group][join.Source] <= now).ToArray())
        {
            _groups[ended.Group].Remove(ended.Source);
            if (_groups[ended.Group].Count == 0)
            {
                _groups.Remove(ended.Group);
                _igmpV1Until.Remove(ended.Group);
            }

            _count--;
            changed(ended);
        }
    }

    // Other hosts may still want what one has left, so they are asked, and have a short time to say so.
    // That is too short for an IGMPv1 host, so leaves are ignored while the group has one.
    private void LowerTimer(Join join, TimeSpan now)
    {
        if (_igmpV1Until.TryGetValue(join.Group, out TimeSpan until) && now < until)
            return;
        if (_groups[join.Group][join.Source] > now + Robustness * Quickly)
        {
            _groups[join.Group][join.Source] = now + Robustness * Quickly;
            _groupQueries[join.Group] = (Robustness, now);
        }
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

        _groups[join.Group][join.Source] = now + Lifetime;
        return true;
    }
}
