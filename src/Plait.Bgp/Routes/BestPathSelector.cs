using System.Runtime.InteropServices;
using Plait.Bgp.Messages;
using Plait.Model.Routes;

namespace Plait.Bgp.Routes;

/// <summary>One path to a prefix, as the decision sees it.</summary>
internal readonly record struct Candidate(
    int Path,
    PathAttributes Attributes,
    UInt128 Address,
    LearnedHop Hop,
    Reachability Reachability,
    bool IsStale
)
{
    /// <summary>
    /// An equal path that has no route target in common with this one, and that was chosen in its place.
    /// </summary>
    public PathAttributes? Rival { get; init; }

    public bool IsUsable => Rival is null && Reachability != Reachability.Down;

    /// <summary>What its attributes are worth. The least is the best.</summary>
    public (uint, int, byte) Tier => (~Attributes.Preference, Attributes.AsPath.Length, Attributes.Origin);

    /// <summary>
    /// The same, after what the node knows of the path itself. One from the VPN's own site comes last, since it may be
    /// another's that the site has passed from one edge to the next.
    /// </summary>
    public (bool, bool, bool, Reachability, (uint, int, byte)) Rank =>
        (!IsUsable, Hop.IsToOwnSite, IsStale, Reachability, Tier);

    /// <summary>The last two only keep the order the same on every run.</summary>
    public (uint, uint, UInt128, uint) TieBreak => (Attributes.AsPath.NeighborAs, Attributes.Med, Address, Hop.Label);
}

/// <summary>
/// The decision of RFC 4271 section 9.1.2, as far as the MED. Plait has no IGP, so what is then left is equal and
/// shares the flows. The next best stand by, so that workers can turn to them before the control thread has heard of a
/// failure. Add the candidates, call <see cref="Decide"/>, and then read the rest.
/// </summary>
internal sealed class BestPathSelector
{
    public const string Used = "used";

    private readonly List<Candidate> _all = [];
    private readonly List<Candidate> _chosenTenant = [];
    private readonly LearnedHop[] _hops = new LearnedHop[LearnedHop.MaxPerRoute];
    private int _count;

    public ReadOnlySpan<LearnedHop> Hops => _hops.AsSpan(0, _count);

    /// <summary>Whether there are paths, and none can be reached.</summary>
    public bool IsDead => _count == 0 && _all.Count > 0;

    /// <summary>A path that has lost to another tenant's, if any has.</summary>
    public Candidate? Conflict { get; private set; }

    public void Clear()
    {
        _all.Clear();
        _count = 0;
        Conflict = null;
    }

    public void Add(Candidate candidate) => _all.Add(candidate);

    public void Decide()
    {
        if (_all is [var only])
        {
            if (only.IsUsable)
                _hops[_count++] = only.Hop;
            return;
        }

        FindRivals();
        _all.Sort(static (first, other) => (first.Rank, first.TieBreak).CompareTo((other.Rank, other.TieBreak)));
        TakeBest();
        TakeBackups();
    }

    /// <summary>What becomes of a path. Null if it would serve, but its tunnel is down.</summary>
    public string? Explain(int path)
    {
        Candidate own = _all.Find(candidate => candidate.Path == path);
        if (Hops.Contains(own.Hop))
            return Used;
        if (own.Rival is { } rival)
            return $"in conflict with the route from {rival.NextHop}, which has no route target in common with it";
        if (own.Reachability == Reachability.Down)
            return null;
        return Hops.Contains(own.Hop with { IsBackup = true }) ? $"backup, as {WhyNotBest(own)}" : WhyNotBest(own);
    }

    private static bool AreOfOneTenant(in Candidate first, in Candidate other) =>
        first.Hop == other.Hop || first.Attributes.Targets.AsSpan().ContainsAny(other.Attributes.Targets);

    // Reachability has no say here, or a failure would hand one tenant's packets to another.
    private void FindRivals()
    {
        _all.Sort(
            static (first, other) =>
                (first.Tier, first.IsStale, first.TieBreak).CompareTo((other.Tier, other.IsStale, other.TieBreak))
        );
        _chosenTenant.Clear();
        foreach (ref Candidate candidate in CollectionsMarshal.AsSpan(_all))
        {
            if (_chosenTenant is [var first, ..] && first.Tier != candidate.Tier)
                _chosenTenant.Clear();

            bool hasNewTargets = true;
            foreach (Candidate chosen in _chosenTenant)
            {
                hasNewTargets &= !chosen.Attributes.Targets.AsSpan().SequenceEqual(candidate.Attributes.Targets);
                if (!AreOfOneTenant(chosen, candidate))
                    Conflict = candidate = candidate with { Rival = chosen.Attributes };
            }

            if (hasNewTargets && candidate.Rival is null)
                _chosenTenant.Add(candidate);
        }
    }

    // MEDs count only among the paths from one neighboring AS, and each AS's lowest comes first.
    private void TakeBest()
    {
        Candidate? lowestMed = null;
        foreach (Candidate candidate in _all)
        {
            if (!candidate.IsUsable || candidate.Rank != _all[0].Rank)
                return;
            if (lowestMed?.Attributes.AsPath.NeighborAs != candidate.Attributes.AsPath.NeighborAs)
                lowestMed = candidate;
            if (candidate.Attributes.Med == lowestMed.Value.Attributes.Med)
                TryTake(candidate.Hop);
        }
    }

    // A stale path is no backup for a live one, since workers would prefer it to one that has yet to answer.
    private void TakeBackups()
    {
        Candidate? first = null;
        foreach (Candidate candidate in _all)
        {
            if (
                !candidate.IsUsable
                || candidate.IsStale != _all[0].IsStale
                || candidate.Hop.IsToOwnSite != _all[0].Hop.IsToOwnSite
            )
                return;
            bool isEqual =
                first is not { } taken
                || (taken.Rank == candidate.Rank && taken.Attributes.Med == candidate.Attributes.Med);
            if (isEqual && TryTake(candidate.Hop with { IsBackup = true }))
                first ??= candidate;
        }
    }

    // Each reflector brings its own copy of a path.
    private bool TryTake(LearnedHop hop)
    {
        if (_count == _hops.Length || Hops.ContainsAny(hop with { IsBackup = false }, hop with { IsBackup = true }))
            return false;
        _hops[_count++] = hop;
        return true;
    }

    private string WhyNotBest(Candidate own)
    {
        Candidate best = _all[0];
        if (own.Hop.IsToOwnSite != best.Hop.IsToOwnSite)
            return "it comes from this VPN's own site, and another does not";
        if (own.IsStale != best.IsStale)
            return "it is stale, and another is live";
        if (own.Reachability != best.Reachability)
            return "its next hop has never answered a probe, or has no sure path";
        if (own.Attributes.Preference != best.Attributes.Preference)
            return "another has a higher local preference";
        if (own.Attributes.AsPath.Length != best.Attributes.AsPath.Length)
            return "another has a shorter AS path";
        if (own.Attributes.Origin != best.Attributes.Origin)
            return "another has a better origin";

        bool HasLowerMed(Candidate other) =>
            other.Rank == own.Rank
            && other.Attributes.AsPath.NeighborAs == own.Attributes.AsPath.NeighborAs
            && other.Attributes.Med < own.Attributes.Med;
        return _all.Exists(HasLowerMed)
            ? "another has a lower MED"
            : $"{LearnedHop.MaxPerRoute} others share the flows";
    }
}
