using System.Diagnostics;

namespace Plait.Benchmarks.Scale;

/// <summary>Scrapes a node's metrics again and again, on a thread of its own, and times each scrape.</summary>
internal sealed class Scraper : IDisposable
{
    private static readonly TimeSpan Rest = TimeSpan.FromMilliseconds(200);

    private readonly ManualResetEventSlim _stopping = new();
    private readonly Task<TimeSpan> _slowest;

    public Scraper(ProviderEdge edge) =>
        _slowest = Task.Factory.StartNew(() => Run(edge), TaskCreationOptions.LongRunning);

    /// <summary>Lets the current scrape end, and returns the slowest. It throws if one has failed.</summary>
    public TimeSpan Stop()
    {
        _stopping.Set();
        return _slowest.Result;
    }

    public void Dispose()
    {
        _stopping.Set();
        Task.WaitAny(_slowest);
        _stopping.Dispose();
    }

    private TimeSpan Run(ProviderEdge edge)
    {
        List<TimeSpan> times = [];
        do
        {
            var clock = Stopwatch.StartNew();
            edge.Scrape();
            times.Add(clock.Elapsed);
        } while (!_stopping.Wait(Rest));
        return times.Max();
    }
}
