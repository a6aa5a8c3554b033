using Plait.Engine.Tables.DetNet;

namespace Plait.Engine.Tables;

/// <summary>
/// Pairs the parts of reloaded tables with the old ones of the same name, and hands their state on. Counters and
/// buckets are shared, not copied, so that each worker can move to the new tables in its own time.
/// </summary>
internal sealed class Succession
{
    private readonly Dictionary<object, object> _predecessors = new(ReferenceEqualityComparer.Instance),
        _successors = new(ReferenceEqualityComparer.Instance);

    public Succession(Fib old, Fib next)
    {
        (Old, Next) = (old, next);
        Pair(old.Tunnels, next.Tunnels, tunnel => tunnel.Settings.Name);
        Pair(old.Services.All, next.Services.All, service => service.Settings.Name);
    }

    public Fib Old { get; }

    public Fib Next { get; }

    /// <summary>The part of the old tables that this one carries on.</summary>
    public T? Before<T>(T next)
        where T : class => (T?)_predecessors.GetValueOrDefault(next);

    /// <summary>The part of the new tables that carries this one on.</summary>
    public T? After<T>(T old)
        where T : class => (T?)_successors.GetValueOrDefault(old);

    /// <summary>The old tunnel, if it also has the same ends, so that what is known of its path still holds.</summary>
    public Tunnel? OnSamePath(Tunnel next) =>
        Before(next) is { } old && old.Settings.Ends == next.Settings.Ends ? old : null;

    /// <summary>For before any worker has the new tables. It leaves the old ones as they are.</summary>
    public void Share()
    {
        Pair(Old.LearnedTunnels, Next.LearnedTunnels, tunnel => tunnel.Settings.Name);
    }

    private void Pair<T, TKey>(IEnumerable<T> old, IEnumerable<T> next, Func<T, TKey> key)
        where T : class
        where TKey : notnull
    {
        var unpaired = old.DistinctBy(key).ToDictionary(key);
        foreach (T part in next)
        {
            if (unpaired.Remove(key(part), out T? before))
                (_predecessors[part], _successors[before]) = (before, part);
        }
    }
}
