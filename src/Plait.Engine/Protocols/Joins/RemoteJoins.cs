using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>
/// An ingress's side of the overlay: which router has joined what, until it says otherwise or stops saying so.
/// </summary>
internal sealed class RemoteJoins(FlowTable flows)
{
    public const int MaxJoins = 262_144;

    public static readonly TimeSpan Lifetime = 5 * Reporter.Refresh;

    private readonly Dictionary<int, Dictionary<Join, TimeSpan>> _routers = [];
    private TimeSpan _sweepAt;

    public int Count { get; private set; }

    /// <summary>Returns false if a join was refused for lack of room. No one router can take it all.</summary>
    public bool Take(int bfrId, GroupRecord record, TimeSpan now)
    {
        Dictionary<Join, TimeSpan> joins = _routers.GetValueOrDefault(bfrId) ?? (_routers[bfrId] = []);
        foreach (Join join in record.Ended())
            End(bfrId, join);

        foreach (Join join in record.Wanted())
        {
            if (!joins.ContainsKey(join))
            {
                if (Count == MaxJoins || joins.Count == Querier.MaxJoins)
                    return false;
                Count++;
                flows.Set(join, bfrId, receives: true);
            }

            joins[join] = now + Lifetime;
        }

        return true;
    }

    /// <summary>Takes the joins from before a reload, of the routers that can still be reached.</summary>
    public void Inherit(RemoteJoins old)
    {
        foreach (
            (int bfrId, Dictionary<Join, TimeSpan> joins) in old._routers.Where(router =>
                flows.Subdomain.Reaches(router.Key)
            )
        )
        {
            _routers[bfrId] = joins;
            Count += joins.Count;
            foreach (Join join in joins.Keys)
                flows.Set(join, bfrId, receives: true);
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
        flows.Set(join, bfrId, receives: false);
    }
}
