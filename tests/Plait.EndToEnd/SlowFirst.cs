using Plait.EndToEnd;
using Xunit.Sdk;
using Xunit.v3;

[assembly: TestCollectionOrderer(typeof(SlowFirst))]

// Most tests wait for timers and other programs, so one class for each core would leave a small machine idle.
[assembly: Parallelization(MaxThreads = 4)]

namespace Plait.EndToEnd;

/// <summary>Starts the longest classes first, so that none is left to run by itself at the end.</summary>
public sealed class SlowFirst : ITestCollectionOrderer
{
    private static readonly string[] Slow =
    [
        nameof(TrafficTests),
        nameof(WireTests),
        nameof(EthernetTests),
        nameof(PathMtuTests),
        nameof(ReloadTests),
        nameof(Packaging.NuGetTests),
    ];

    public IReadOnlyCollection<TTestCollection> OrderTestCollections<TTestCollection>(
        IReadOnlyCollection<TTestCollection> testCollections
    )
        where TTestCollection : ITestCollection =>
        [
            .. testCollections.OrderByDescending(collection =>
                Slow.Any(name => collection.TestCollectionDisplayName.Contains($".{name}", StringComparison.Ordinal))
            ),
        ];
}
