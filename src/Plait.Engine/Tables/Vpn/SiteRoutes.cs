using System.Collections.Frozen;
using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>What the host behind a VRF can do with a prefix of its site.</summary>
internal enum SiteRoute
{
    None = LpmTrie.None,
    Working,

    /// <summary>Its link has no carrier, or it has just gone. Its packets would be dropped, or come straight back.</summary>
    Lost,
}

/// <summary>
/// The lost ones of the routes that a VRF redistributes, and the working ones within those. By them the workers know what
/// to turn round to another edge. One thread changes them while workers read.
/// </summary>
internal sealed class SiteRoutes
{
    private readonly LpmTrie _prefixes = new();
    private volatile FrozenSet<Address> _hostAddresses = [];
    private volatile LpmTrie _announced = new();
    private volatile int _lostCount;

    public bool HasLost => _lostCount > 0;

    public IEnumerable<Prefix> Prefixes => _prefixes.Prefixes();

    public SiteRoute StateOf(Prefix prefix) => (SiteRoute)_prefixes.Get(prefix);

    /// <summary>Whether it has a shorter prefix that covers this one.</summary>
    public bool Covers(Prefix inner) => _prefixes.Covering(inner).Any(cover => cover.Prefix.Length < inner.Length);

    /// <summary>Whether the longest prefix that covers an address is lost, and that prefix's length.</summary>
    public bool IsLost(Address destination, out int length) =>
        (SiteRoute)_prefixes.Find(destination, out length) == SiteRoute.Lost
        && !_hostAddresses.Contains(destination)
        && _announced.FindLength(destination) <= length;

    /// <summary>The file's word is that the host reaches these, whatever becomes of shorter routes.</summary>
    public void SetAnnounced(IEnumerable<Prefix> prefixes)
    {
        var announced = new LpmTrie();
        foreach (Prefix prefix in prefixes)
            announced.Set(prefix, (int)SiteRoute.Working);
        _announced = announced;
    }

    /// <summary>The host answers at these, whatever becomes of their links.</summary>
    public void SetHostAddresses(IEnumerable<Address> addresses) => _hostAddresses = addresses.ToFrozenSet();

    public void Set(Prefix prefix, SiteRoute state)
    {
        var before = (SiteRoute)(
            state == SiteRoute.None ? _prefixes.Remove(prefix) : _prefixes.Set(prefix, (int)state)
        );
        _lostCount += (state == SiteRoute.Lost ? 1 : 0) - (before == SiteRoute.Lost ? 1 : 0);
    }

    public void Reclaim() => _prefixes.Reclaim();
}
