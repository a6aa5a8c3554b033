using System.Collections.Concurrent;
using Plait.Linux;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>The first route of each IP version that the kernel has refused for an interface, until it takes that.</summary>
internal sealed class RouteRefusals
{
    private static readonly TimeSpan RetryAfter = TimeSpan.FromSeconds(5);

    private readonly ConcurrentDictionary<bool, (Prefix Prefix, SystemCallException Error)> _byVersion = [];
    private TimeSpan _retriesAt;
    private bool _hasAny;

    /// <summary>Notes a refusal, and returns it in words if it is the first.</summary>
    public string? Add(Prefix prefix, SystemCallException error)
    {
        _hasAny = true;
        return _byVersion.TryAdd(prefix.Address.IsV6, (prefix, error)) ? For(prefix) : null;
    }

    /// <summary>Why the kernel lacks a prefix's route, if that is known. Any thread may ask.</summary>
    public string? For(Prefix prefix)
    {
        if (!_byVersion.TryGetValue(prefix.Address.IsV6, out (Prefix Prefix, SystemCallException Error) refusal))
            return null;
        if (prefix.Address.IsV6 && refusal.Error.Error is Errno.EACCES or Errno.EAFNOSUPPORT)
            return "IPv6 is disabled on its device";
        return prefix == refusal.Prefix ? $"plait {refusal.Error.Message}" : null;
    }

    /// <summary>
    /// Now and then tries the refused route again, and returns whether a refusal has ended. One route shows that, so
    /// that a large table is not sent again and again.
    /// </summary>
    public bool HasEnded(Predicate<Prefix> isStillRefused)
    {
        if (!_hasAny || Clock.Now < _retriesAt)
            return false;
        _retriesAt = Clock.Now + RetryAfter;

        bool hasEnded = false;
        foreach ((bool v6, (Prefix prefix, _)) in _byVersion)
            hasEnded |= !isStillRefused(prefix) && _byVersion.TryRemove(v6, out _);
        _hasAny = !_byVersion.IsEmpty;
        return hasEnded;
    }
}
