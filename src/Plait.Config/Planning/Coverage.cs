using Plait.Model.Settings;

namespace Plait.Config.Planning;

internal enum FailureKind
{
    Link,
    Router,
    Risk,
}

/// <summary>One thing that can fail, by its position in the topology's links, routers or risks.</summary>
internal readonly record struct Failure(FailureKind Kind, int Id)
{
    public static Failure OfLink(int link) => new(FailureKind.Link, link);

    public static Failure OfRouter(int router) => new(FailureKind.Router, router);

    public static Failure OfRisk(int risk) => new(FailureKind.Risk, risk);
}

/// <summary>A failure, and what loses traffic by it. A router's own sites do not count.</summary>
internal sealed class Gap(Failure failure)
{
    public Failure Failure { get; } = failure;

    public List<IdRange> BfrIds { get; } = [];

    public SortedSet<string> Vpns { get; } = new(StringComparer.Ordinal);

    public SortedSet<string> Lans { get; } = new(StringComparer.Ordinal);

    public SortedSet<string> Services { get; } = new(StringComparer.Ordinal);

    /// <summary>The ids must come in order.</summary>
    public void AddBfrId(int id)
    {
        if (BfrIds is not [.., var last] || last.Last < id)
            IdRange.Append(BfrIds, id);
    }
}

/// <summary>Gathers the single failures that a plan does not cover.</summary>
internal sealed class Coverage
{
    private readonly Dictionary<Failure, Gap> _gaps = [];

    /// <summary>Links, then routers, then risks, each in the file's order.</summary>
    public IEnumerable<Gap> Gaps => _gaps.Values.OrderBy(gap => (gap.Failure.Kind, gap.Failure.Id));

    /// <summary>The entry to add a failure's victims to.</summary>
    public Gap Expose(Failure failure)
    {
        if (!_gaps.TryGetValue(failure, out Gap? gap))
            _gaps[failure] = gap = new Gap(failure);
        return gap;
    }
}
