using Plait.Bgp.Messages;
using Plait.Engine.Vpn;

namespace Plait.Bgp.Routes;

internal readonly record struct Candidate(int Path, PathAttributes Attributes, UInt128 Address, LearnedHop Hop) : IComparable<Candidate>
{
    public (uint, int, byte) Tier => (~Attributes.Preference, Attributes.PathLength, Attributes.Origin);

    // The last two only keep the order the same on every run.
    public int CompareTo(Candidate other) =>
        (Tier, Attributes.NeighborAs, Attributes.Med, Address, Hop.Label).CompareTo((other.Tier, other.Attributes.NeighborAs, other.Attributes.Med, other.Address, other.Hop.Label));
}

/// <summary>
/// The decision of RFC 4271 section 9.1.2.2, as far as the MED. Plait has no IGP, so what is then left is equal and shares the flows.
/// The next best stand by, for when the tunnels of all those are down.
/// </summary>
internal sealed class Ranking
{
    private readonly List<Candidate> _all = [];
    private readonly LearnedHop[] _hops = new LearnedHop[LearnedRoutes.MostHops];

    public void Clear() => _all.Clear();

    public void Add(Candidate candidate) => _all.Add(candidate);

    public ReadOnlySpan<LearnedHop> Hops()
    {
        if (_all is [var only])
        {
            _hops[0] = only.Hop;
            return _hops.AsSpan(0, 1);
        }

        _all.Sort();
        int count = 0;
        Candidate? backup = null;
        for (int pass = 0; pass < 2; pass++)
        {
            for (int i = 0, first = 0; i < _all.Count && count < _hops.Length; i++)
            {
                Candidate one = _all[i];
                first = (one.Tier, one.Attributes.NeighborAs) == (_all[first].Tier, _all[first].Attributes.NeighborAs) ? first : i;
                bool isBest = one.Tier == _all[0].Tier && one.Attributes.Med == _all[first].Attributes.Med;

                // Each reflector brings its own copy.
                if (isBest != (pass == 0) || _hops.AsSpan(0, count).ContainsAny(one.Hop, one.Hop with { IsBackup = true }))
                    continue;
                if (isBest || ((backup ??= one).Tier, backup.Value.Attributes.Med) == (one.Tier, one.Attributes.Med))
                    _hops[count++] = one.Hop with { IsBackup = !isBest };
            }
        }

        return _hops.AsSpan(0, count);
    }

    public string Explain(int path)
    {
        ReadOnlySpan<LearnedHop> hops = Hops();
        (Candidate own, PathAttributes best) = (_all.Find(one => one.Path == path), _all[0].Attributes);
        string why = own.Attributes.Preference != best.Preference ? "another has a higher local preference"
            : own.Attributes.PathLength != best.PathLength ? "another has a shorter AS path"
            : own.Attributes.Origin != best.Origin ? "another has a better origin"
            : _all.Exists(one => (one.Tier, one.Attributes.NeighborAs) == (own.Tier, own.Attributes.NeighborAs) && one.Attributes.Med < own.Attributes.Med) ? "another has a lower MED"
            : $"{LearnedRoutes.MostHops} others share the flows";
        return hops.Contains(own.Hop) ? "used" : hops.Contains(own.Hop with { IsBackup = true }) ? $"backup, as {why}" : why;
    }
}
