using Plait.Engine.Tables.Vpn;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Follows the kernel's routes that one VPN redistributes, a bounded turn at a time. The news settles a prefix with one
/// plain route. Anything else casts doubt, and the table is then read again.
/// </summary>
/// <param name="reader">Made in the VPN's namespace. This then owns it.</param>
/// <param name="isOwnLink">Whether a link there is a device of the node's making.</param>
/// <param name="changed">Is told of each prefix's new state.</param>
internal sealed class TableFollower(TableReader reader, Predicate<int> isOwnLink, Action<Prefix, SiteRoute> changed)
    : IDisposable
{
    private const int TurnNews = 4096;
    private const int TurnDumpReads = 8;

    // A table whose changes keep casting doubt takes at most a fifth of the control thread.
    private const int RestPerWork = 4;

    private static readonly TimeSpan ShortestRest = TimeSpan.FromMilliseconds(50);
    private static readonly Prefix[] NeverAnnounced =
    [
        .. new[] { "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3", "::1", "fe80::/10", "ff00::/8" }.Select(
            Prefix.Parse
        ),
    ];

    private readonly PrefixMap<Entry> _entries = new();

    // The prefixes that have a route which drops packets. A dump has shown those with lower metrics first.
    private readonly HashSet<Prefix> _blocked = [];
    private RedistributeSettings? _settings;
    private uint _dumpedTable;
    private TimeSpan? _dumpsAt;
    private TimeSpan _dumpStart;
    private TimeSpan _dumpEnd;
    private TimeSpan _rest;
    private bool _hasDumpRefused;
    private bool _hasDumpFoundIpv6;
    private bool _hasNewsOfDump;

    public int Descriptor => reader.Descriptor;

    /// <summary>Whether routes that found no room under <c>max-routes</c> are still missing.</summary>
    public bool IsRefusing { get; private set; }

    /// <summary>Is told of the host's addresses, whenever they may have changed.</summary>
    public required Action<IEnumerable<Address>> AddressesChanged { get; init; }

    private RedistributeSettings Settings => _settings!;

    /// <summary>What stays redistributed under the new settings is not withdrawn in between.</summary>
    public void Configure(RedistributeSettings settings)
    {
        if (settings != _settings)
            _dumpsAt = TimeSpan.Zero;
        _settings = settings;
    }

    /// <summary>Takes a turn, and returns when to be called again if no news comes.</summary>
    /// <param name="hasNews">Whether <see cref="Descriptor"/> is readable.</param>
    public TimeSpan Run(bool hasNews)
    {
        // News waits during a dump. It may then repeat what the dump has shown, which does no harm.
        if (hasNews && !reader.IsDumping)
            ReadNews();
        _hasNewsOfDump &= hasNews;
        if (!reader.IsDumping && _dumpsAt <= Clock.Now)
            StartDump();
        for (int reads = 0; reads < TurnDumpReads && reader.IsDumping; reads++)
        {
            reader.ReadDump(_dumpedTable, TakeDumped);
            if (!reader.IsDumping)
                EndDump();
        }

        return reader.IsDumping ? TimeSpan.Zero : _dumpsAt ?? TimeSpan.MaxValue;
    }

    public IEnumerable<Prefix> WorkingWithin(Prefix outer) =>
        _entries.Within(outer).Where(entry => entry.Value.HasCarrier).Select(entry => entry.Prefix);

    public void Dispose() => reader.Dispose();

    private static Entry EntryOf(in TableRoute route) =>
        new()
        {
            Metric = route.Entry.Metric,
            Link = route.Entry.Link,
            HasCarrier = route.HasCarrier,
            Mark = Mark.Seen,
        };

    private bool IsWanted(in TableRoute route)
    {
        RouteEntry entry = route.Entry;
        Prefix prefix = entry.Prefix;
        return entry is { IsUnicast: true, IsPlaits: false }
            && route.IsForAllPackets
            && (Settings.Protocols.IsEmpty || Settings.Protocols.Contains(entry.Protocol))
            && (Settings.Prefixes.IsEmpty || AnyCovers(Settings.Prefixes.AsSpan(), prefix))
            && !AnyCovers(NeverAnnounced, prefix)
            && !LeadsIntoNode(route);
    }

    private static bool AnyCovers(ReadOnlySpan<Prefix> covers, Prefix prefix)
    {
        foreach (Prefix cover in covers)
        {
            if (cover.Covers(prefix))
                return true;
        }

        return false;
    }

    private bool LeadsIntoNode(in TableRoute route)
    {
        if (route.Links is not [])
            return Array.Exists(route.Links, isOwnLink);

        // With nexthop_compat_mode off, a route that has a next-hop object names no link.
        RouteEntry entry = route.Entry;
        return isOwnLink(entry.Link != 0 ? entry.Link : reader.Netlink.Lookup(entry.Prefix.Address)?.Link ?? 0);
    }

    private void ReadNews()
    {
        (bool isWhole, bool hasLinkNews) = reader.ReadNews(Settings.Table, TurnNews, TakeNews);
        if (!isWhole)
            Doubt(_rest);

        // A link that has failed cannot wait.
        if (hasLinkNews)
            Doubt(ShortestRest);
    }

    private void TakeNews(TableRoute route, RouteEvent news)
    {
        // An IPv6 dump finds its place by counting, so it passes over a route for each that is removed behind it.
        if (_hasNewsOfDump && news == RouteEvent.Removed && route.Entry.Prefix.Address.IsV6)
            Doubt(_rest);

        Prefix prefix = route.Entry.Prefix;
        NoteBlock(route);
        if (!_entries.TryGetValue(prefix, out Entry known))
        {
            if (news == RouteEvent.Removed || !IsWanted(route))
                return;
            if (_blocked.Contains(prefix))
                Doubt(_rest);
            else
                Add(prefix, EntryOf(route));
            return;
        }

        bool isOnlyRoute = !known.HasOthers && known.Metric == route.Entry.Metric;
        bool hasSameLink = known.Link == route.Entry.Link;
        if (isOnlyRoute && news == RouteEvent.Replaced && IsWanted(route))
            Set(prefix, EntryOf(route));
        else if (isOnlyRoute && news == RouteEvent.Removed && hasSameLink && IsWholeRoute(route))
            Set(prefix, IsWanted(route) ? null : known);
        else if (news == RouteEvent.Replaced || IsWanted(route) || route.Blocks)
            Doubt(_rest, prefix);
    }

    private void NoteBlock(in TableRoute route)
    {
        if (route.Blocks && _blocked.Count < Settings.MaxRoutes)
            _blocked.Add(route.Entry.Prefix);
    }

    // IPv6 tells of each next hop that goes.
    private static bool IsWholeRoute(in TableRoute route) => route.Entry.Link != 0 || !route.Entry.Prefix.Address.IsV6;

    private void Doubt(TimeSpan rest, Prefix? shared = null)
    {
        if (shared is { } prefix)
            _entries[prefix].HasOthers = true;
        if (_dumpsAt is null || _dumpEnd + rest < _dumpsAt)
            _dumpsAt = _dumpEnd + rest;
    }

    private void Add(Prefix prefix, Entry entry)
    {
        if (_entries.Count < Settings.MaxRoutes)
            Set(prefix, entry);
        else
            IsRefusing = _hasDumpRefused = true;
    }

    private void Set(Prefix prefix, Entry? next)
    {
        SiteRoute before = _entries.TryGetValue(prefix, out Entry known) ? known.State : SiteRoute.None;
        if (next is { } entry)
            _entries.Set(prefix, entry);
        else if (_entries.Remove(prefix) && IsRefusing)
            Doubt(_rest);

        SiteRoute after = next?.State ?? SiteRoute.None;
        if (after != before)
            changed(prefix, after);
    }

    private void StartDump()
    {
        _dumpsAt = null;
        _dumpStart = Clock.Now;
        _dumpedTable = Settings.Table;
        _hasDumpRefused = false;
        _hasDumpFoundIpv6 = false;
        _blocked.Clear();
        foreach (Prefix prefix in _entries.Prefixes)
            _entries[prefix].Mark = Mark.Unseen;
        reader.StartDump();
        AddressesChanged(reader.Netlink.Addresses().Select(address => address.Address.Address));
    }

    // The first route to a prefix decides, since Linux uses the lowest metric even where its link has no carrier.
    private void TakeDumped(TableRoute route)
    {
        Prefix prefix = route.Entry.Prefix;
        bool isKnown = _entries.TryGetValue(prefix, out Entry known);
        Entry entry = EntryOf(route);
        if (_blocked.Contains(prefix))
            entry = entry with { HasCarrier = false, HasOthers = true };
        NoteBlock(route);
        if (!IsWanted(route))
        {
            if (isKnown && known.Mark == Mark.Unseen)
                _entries[prefix].Mark = Mark.Unwanted;
        }
        else if (!isKnown)
        {
            Add(prefix, entry);

            // The node's own removals bring no news, so only a dump that finds nothing new has passed over none.
            _hasDumpFoundIpv6 |= prefix.Address.IsV6 && !_hasDumpRefused;
        }
        else
        {
            Set(prefix, known.Mark == Mark.Seen ? known with { HasOthers = true } : entry);
        }
    }

    private void EndDump()
    {
        _dumpEnd = Clock.Now;
        _rest = ShortestRest + RestPerWork * (_dumpEnd - _dumpStart);
        _hasNewsOfDump = true;
        if (_hasDumpFoundIpv6)
            Doubt(_rest);
        IsRefusing = _hasDumpRefused;
        foreach (Prefix prefix in _entries.Prefixes)
        {
            Entry entry = _entries[prefix];
            if (entry.Mark != Mark.Seen && !WasSkipped(prefix, entry))
                Set(prefix, null);
        }

        // A reload may have lowered the limit.
        foreach (Prefix prefix in _entries.Prefixes.Skip(Settings.MaxRoutes).ToArray())
        {
            Set(prefix, null);
            IsRefusing = true;
        }
    }

    // A route that an IPv6 dump has passed over must not be withdrawn until the next dump finds it.
    private bool WasSkipped(Prefix prefix, Entry entry) =>
        entry.Mark == Mark.Unseen
        && prefix.Address.IsV6
        && _dumpedTable == RedistributeSettings.MainTable
        && reader.Netlink.Lookup(prefix.Address, tableEntry: true) is { IsLocal: false } found
        && (found.PrefixLength, found.Link, (uint)found.Metric) == (prefix.Length, entry.Link, entry.Metric);

    /// <summary>What the last dump has shown of a prefix.</summary>
    private enum Mark : byte
    {
        Seen,
        Unseen,
        Unwanted,
    }

    /// <summary>A prefix's best route. Its link is 0 if it has several next hops.</summary>
    private record struct Entry(uint Metric, int Link, bool HasCarrier, bool HasOthers, Mark Mark)
    {
        public readonly SiteRoute State => HasCarrier ? SiteRoute.Working : SiteRoute.Lost;
    }
}
