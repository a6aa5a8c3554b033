using Plait.Engine.Tables.Bier;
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
        Pair(old.Interfaces, next.Interfaces, one => one.Name);
        Pair(
            old.NextHops.Adjacencies.All().OfType<Neighbor>(),
            next.NextHops.Adjacencies.All().OfType<Neighbor>(),
            one => (one.Interface.Name, one.Interface.Settings.Device, one.Address)
        );
        Pair(old.Services.All, next.Services.All, service => service.Settings.Name);
        Pair(old.Services.Receivers, next.Services.Receivers, member =>
            (member.Service.Settings.Name, member.Settings with { Tunnel = null }, member.Tunnel?.Settings.Name)
        );
        Pair(
            old.Services.All.SelectMany(service => service.To),
            next.Services.All.SelectMany(service => service.To),
            member =>
                (
                    member.Service.Settings.Name,
                    member.Tunnel?.Settings.Name,
                    member.Aggregate?.Settings.Name,
                    string.Join(' ', member.Settings.Labels)
                )
        );
        Pair(old.Bier.Subdomains, next.Bier.Subdomains, subdomain =>
            (subdomain.Settings.Id, subdomain.Settings.Length)
        );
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
        (Next.IcmpLimits, Next.LastHopLabels) = (Old.IcmpLimits, Old.LastHopLabels);
        Next.Services.Held = Next.Services.All.Any(service => service.Settings.MaxDelay is not null)
            ? Old.Services.Held
            : null;
        Pair(Old.LearnedTunnels, Next.LearnedTunnels, tunnel => tunnel.Settings.Name);
        Each(Next.AllTunnels, (next, old) => next.Inherit(old));
        Each(Next.Interfaces, (next, old) => next.Counters = old.Counters);
        Each(Next.NextHops.Adjacencies.All().OfType<Neighbor>(), (next, old) => next.Inherit(old));
        Each<Subdomain>(Next.Bier.Subdomains, (next, old) => next.Inherit(old));
        Next.Bier.Inherit(Old.Bier);
    }

    /// <summary>For the worker that owns the services, as it moves over.</summary>
    public void HandOnServices() => Each<Service>(Next.Services.All, (next, old) => next.Inherit(old, this));

    /// <summary>
    /// For once no worker has the old tables. Labels are too many to have an object each, so their counts are added up.
    /// </summary>
    public void AddLabelCounts() => Next.Labels.AddCounts(Old.Labels, source => source >= 0
                ? After(Old.Tunnels[source])?.Index
            : After(Old.Interfaces[IncomingLabelMap.InterfaceSource(source)]) is Interface link
                ? IncomingLabelMap.Source(link)
            : null);

    private void Each<T>(IEnumerable<T> parts, Action<T, T> inherit)
        where T : class
    {
        foreach (T next in parts)
        {
            if (Before(next) is { } old)
                inherit(next, old);
        }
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
