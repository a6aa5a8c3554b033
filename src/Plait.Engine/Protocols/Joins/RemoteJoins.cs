using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>
/// An ingress's side of the overlay, for one <see cref="FlowTable"/>: which router has joined what, until it says
/// otherwise or stops saying so. So each tenant has limits of its own.
/// </summary>
internal sealed class RemoteJoins(FlowTable flows)
{
    public const int MaxJoins = 262_144;

    public static readonly TimeSpan Lifetime = 5 * Reporter.Refresh;

    private readonly Dictionary<int, Dictionary<Join, TimeSpan>> _routers = [];
    private FlowTable _flows = flows;
    private TimeSpan _sweepAt;

    public int Count { get; private set; }

    /// <summary>Returns false if a join was refused for lack of room. No one router can take it all.</summary>
    public bool Take(int bfrId, GroupRecord record, TimeSpan now)
    {
        Dictionary<Join, TimeSpan> joins = _routers.GetValueOrDefault(bfrId) ?? (_routers[bfrId] = []);
        foreach (Join join in record.Ended())
            End(bfrId, join);

        foreach (Join join in record.Wanted().Where(_flows.Serves))
        {
            bool isNew = !joins.ContainsKey(join);
            if (isNew && (Count == MaxJoins || joins.Count == IgmpMldQuerier.MaxJoins))
                return false;
            joins[join] = now + Lifetime;
            if (isNew)
            {
                Count++;
                _flows.Follow(join, bfrId, joins.ContainsKey);
            }
        }

        return true;
    }

    /// <summary>Enters its joins in the table that a reload has made, and forgets what that cannot serve.</summary>
    public void Attach(FlowTable table)
    {
        _flows = table;
        foreach ((int bfrId, Dictionary<Join, TimeSpan> joins) in _routers)
        {
            if (!table.Subdomain.Reaches(bfrId))
            {
                _routers.Remove(bfrId);
                Count -= joins.Count;
                continue;
            }

            foreach (Join join in joins.Keys.Where(join => !table.Serves(join)).ToArray())
            {
                joins.Remove(join);
                Count--;
            }

            foreach (Join join in joins.Keys)
                table.Follow(join, bfrId, joins.ContainsKey);
        }
    }

    public void Run(TimeSpan now)
    {
        if (now < _sweepAt)
            return;
        _sweepAt = now + TimeSpan.FromSeconds(1);
        foreach ((int bfrId, Dictionary<Join, TimeSpan> joins) in _routers.ToArray())
        {
            foreach ((Join join, _) in joins.Where(join => join.Value <= now).ToArray())
                End(bfrId, join);
            if (joins.Count == 0)
                _routers.Remove(bfrId);
        }
    }

    private void End(int bfrId, Join join)
    {
        if (!_routers[bfrId].Remove(join))
            return;
        Count--;
        _flows.Follow(join, bfrId, _routers[bfrId].ContainsKey);
    }
}
