namespace Plait.Benchmarks.Queues;

/// <summary>What the files of <see cref="TwoSites"/> have beyond the defaults. A null key is left out.</summary>
internal sealed record SiteKeys
{
    public int? QueueMegabits { get; init; }

    public int? RedWeight { get; init; }

    public int? BlueWeight { get; init; }

    public bool HasService { get; init; }
}
