using Plait.Engine.Storage;
using Plait.Model.Routes;

namespace Plait.Engine.Tables.Vpn;

/// <summary>The next hops that are held, each under a number that outlives reloads.</summary>
internal sealed class LearnedNextHops
{
    private readonly Dictionary<TunnelEnd, LearnedNextHop> _byEnd = [];
    private readonly AppendList<LearnedNextHop?> _byNumber = new();
    private readonly FreeList _freeNumbers = new();

    public IEnumerable<LearnedNextHop> All => _byEnd.Values;

    public LearnedNextHop this[NextHopId id] => _byNumber[id.Number]!;

    public LearnedNextHop FindOrAdd(TunnelEnd end)
    {
        if (_byEnd.TryGetValue(end, out LearnedNextHop? known))
            return known;
        var nextHop = new LearnedNextHop(new NextHopId(_freeNumbers.Take() ?? _byNumber.Count), end);
        _byNumber.Put(nextHop.Id.Number, nextHop);
        _byEnd[end] = nextHop;
        return nextHop;
    }

    public void Remove(LearnedNextHop nextHop)
    {
        _byEnd.Remove(nextHop.End);
        _byNumber[nextHop.Id.Number] = null;
        _freeNumbers.Retire(nextHop.Id.Number);
    }

    public void Reclaim() => _freeNumbers.Reclaim();
}

/// <summary>A tunnel end, and how many holds each VRF has on it.</summary>
internal sealed class LearnedNextHop(NextHopId id, TunnelEnd end)
{
    private readonly Dictionary<VrfId, int> _holds = [];

    public NextHopId Id => id;

    public TunnelEnd End => end;

    public IReadOnlyDictionary<VrfId, int> Holds => _holds;

    public void CountHolds(ReadOnlySpan<VrfId> vrfs, int change)
    {
        foreach (VrfId vrf in vrfs)
        {
            int holds = _holds.GetValueOrDefault(vrf) + change;
            if (holds == 0)
                _holds.Remove(vrf);
            else
                _holds[vrf] = holds;
        }
    }
}
