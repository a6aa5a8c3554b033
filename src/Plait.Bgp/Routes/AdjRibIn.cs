using Plait.Bgp.Messages;
using Plait.Model.Routes;
using Plait.Model.Settings;

namespace Plait.Bgp.Routes;

/// <summary>
/// The routes that the peers have sent (the Adj-RIB-In). Each change is handed to the importer for its one prefix,
/// so its cost does not grow with the table.
/// </summary>
internal sealed class AdjRibIn
{
    /// <summary>
    /// Routes that no VPN imports are kept, so that <c>show</c> can say why, while the table has fewer than this.
    /// </summary>
    public const int SmallTable = 10_000;

    private const int TurnPaths = 20_000;

    // A reflector that is stopping drops its clients one by one, and withdraws their routes from those that are left.
    // So its withdrawal waits to see if the session lasts, and meanwhile only gives way to other paths.
    private static readonly TimeSpan WithdrawDelay = TimeSpan.FromMilliseconds(300);

    private readonly Dictionary<int, Source> _sources = [];
    private readonly Queue<(int Path, int Number, TimeSpan At)> _withdrawals = new();
    private int _lastSource,
        _lastWithdrawal,
        _sweptTo,
        _evictedAt;
    private Source? _swept;

    public AdjRibIn(BgpSettings settings, IRouteSink sink, IMemoryGauge? memory)
    {
        Importer = new Importer(this, settings, sink);
        Limits = new RouteLimits(memory);
    }

    public Importer Importer { get; }

    public PathStore Paths { get; } = new();

    public AttributeStore Attributes { get; } = new();

    public RouteLimits Limits { get; }

    public IEnumerable<Source> Sources => _sources.Values;

    public Source SourceOf(in VpnPath path) => _sources[path.Source];

    public int StaleOf(BgpPeer peer) => SourcesOf(peer).Where(source => source.IsStale).Sum(source => source.Routes);

    /// <summary>Follows a start or a reload.</summary>
    public void Configure(BgpSettings settings)
    {
        Importer.Configure(settings);
        Limits.Reset(settings.MaxRoutes, settings.Vpns.Length);
        foreach (int id in Attributes.Ids)
            Limits.Count(Importer.VpnsOf(id), Attributes.HoldsOf(id));
    }

    public Source Begin(BgpPeer peer, TimeSpan keepsStaleUntil)
    {
        foreach (Source earlier in SourcesOf(peer).Where(known => known != _swept))
            earlier.Extend(keepsStaleUntil);
        return _sources[++_lastSource] = new Source(_lastSource, peer);
    }

    public void ExpireStale(BgpPeer peer, TimeSpan now)
    {
        foreach (Source earlier in SourcesOf(peer).Where(known => known.IsStale && known != _swept))
            earlier.End(now, isFinal: true);
    }

    public Source BeginLocal() => _sources[++_lastSource] = new Source(_lastSource, peer: null);

    public void Announce(Source source, ReadOnlySpan<byte> list, Family family, PathAttributes attributes)
    {
        int id = Intern(attributes);
        bool isWanted = Importer.VpnsOf(id).Length > 0;
        Span<VpnPath> batch = stackalloc VpnPath[32];
        while (!list.IsEmpty)
        {
            int count = 0;
            while (count < batch.Length && !list.IsEmpty)
                batch[count++] = PathOf(source, Nlri.Take(ref list, family), id);

            Paths.Warm(batch[..count]);
            foreach (ref VpnPath path in batch[..count])
                Replace(path, adds: isWanted || Paths.Count < SmallTable);
        }

        Release(id);
    }

    public void Announce(Source source, Nlri route, PathAttributes attributes)
    {
        int id = Intern(attributes);
        Replace(PathOf(source, route, id), adds: true);
        Release(id);
    }

    public void Withdraw(Source source, ReadOnlySpan<byte> list, Family family, TimeSpan now)
    {
        while (!list.IsEmpty)
        {
            Nlri route = Nlri.Take(ref list, family);
            if (source.Peer!.IsReflector)
                WithdrawSoon(source, route, now);
            else
                WithdrawAtOnce(source, route);
        }
    }

    public void WithdrawAtOnce(Source source, Nlri route)
    {
        if (Find(source, route) is var at and not PathStore.End)
            Replace(Paths[at], adds: false);
    }

    /// <summary>
    /// Removes some of what is withdrawn or has been stale for its time, and returns when to be called again.
    /// </summary>
    public TimeSpan Expire(TimeSpan now)
    {
        int budget = TurnPaths;
        for (
            ;
            budget > 0 && _withdrawals.TryPeek(out (int Path, int Number, TimeSpan At) next) && next.At <= now;
            budget--
        )
        {
            _withdrawals.Dequeue();
            if (Paths[next.Path] is var path && path.Withdrawal == next.Number && !SourceOf(path).IsStale)
                Replace(path, adds: false);
        }

        if (_swept is null && (_swept = Sources.FirstOrDefault(source => source.ExpiresAt <= now)) is not null)
            _sweptTo = 1;
        for (; budget > 0 && _swept?.Routes > 0; budget--, _sweptTo++)
        {
            if (Paths[_sweptTo] is var path && path.Source == _swept.Id)
                Replace(path, adds: false);
        }

        if (_swept?.Routes == 0 && _sources.Remove(_swept.Id))
            _swept = null;
        return Sources
            .Select(source => source.ExpiresAt)
            .Append(_withdrawals.TryPeek(out (int, int, TimeSpan At) first) ? first.At : TimeSpan.MaxValue)
            .Min()!
            .Value;
    }

    private static int PayerOf(int[] vpns) => vpns is [var first, ..] ? first : -1;

    private static VpnPath PathOf(Source source, Nlri route, int attributes) =>
        new()
        {
            Key = new PrefixKey(route.Prefix),
            Rd = route.Rd,
            Label = route.HasStack ? route.Label + VpnPath.SeveralLabels : route.Label,
            Attributes = attributes,
            Source = source.Id,
        };

    private IEnumerable<Source> SourcesOf(BgpPeer peer) =>
        Sources.Where(source => source.Peer?.Address == peer.Address);

    /// <summary>Holds the attributes once, and returns their number.</summary>
    private int Intern(PathAttributes attributes)
    {
        Limits.CheckMemory();
        (int id, bool isNew) = Attributes.Intern(attributes);
        if (isNew)
            Importer.Hold(id, attributes);
        return id;
    }

    private int Find(Source source, Nlri route)
    {
        int at = Paths.First(new PrefixKey(route.Prefix));
        while (at != PathStore.End && (Paths[at].Rd != route.Rd || Paths[at].Source != source.Id))
            at = Paths.Next(at);
        return at;
    }

    private void WithdrawSoon(Source source, Nlri route, TimeSpan now)
    {
        int at = Find(source, route);
        if (at == PathStore.End || Paths[at].Withdrawal != 0)
            return;

        ref VpnPath path = ref Paths[at];
        _lastWithdrawal = _lastWithdrawal % int.MaxValue + 1;
        path.Withdrawal = _lastWithdrawal;
        _withdrawals.Enqueue((at, path.Withdrawal, now + WithdrawDelay));
        if (Paths.HasMoreThan(1, path.Key))
            Importer.Select(path.Key, path.Attributes);
    }

    /// <summary>
    /// Takes out what this path's source had under its name. What a live session says also outdates every stale copy.
    /// </summary>
    private void Replace(VpnPath next, bool adds)
    {
        Span<int> replaced = stackalloc int[64];
        int count = 0;
        int crowd = 0;
        bool replacesImport = false;
        bool outdates = !SourceOf(next).IsStale;
        int[] vpns = Importer.VpnsOf(next.Attributes);
        for (int at = Paths.First(next.Key); at != PathStore.End; )
        {
            ref VpnPath old = ref Paths[at];
            int index = at;
            at = Paths.Next(at);
            int[] oldVpns = Importer.VpnsOf(old.Attributes);
            if (
                old.Rd != next.Rd
                || count == replaced.Length
                || (old.Source != next.Source && !(outdates && SourceOf(old).IsStale))
            )
            {
                // Routes compete for a prefix's places only with those that are laid to the same VPN, or like them to
                // none.
                crowd += PayerOf(oldVpns) == PayerOf(vpns) ? 1 : 0;
                continue;
            }

            replaced[count++] = old.Attributes;
            replacesImport |= oldVpns.Length > 0;
            Limits.Count(oldVpns, -1);
            SourceOf(old).Routes--;
            Paths.Remove(index);
        }

        if (!adds)
            Limits.NoteLeft(next.Key, PayerOf(vpns), crowd);
        adds = adds && FindRoom(next.Key, vpns, crowd, replacesImport);
        if (adds)
        {
            Attributes.Hold(next.Attributes);
            Limits.Count(vpns, 1);
            SourceOf(next).Routes++;
            Paths.Add(next);
            Importer.Select(next.Key, next.Attributes);
        }

        foreach (int attributes in replaced[..count])
        {
            if (!adds || attributes != next.Attributes)
                Importer.Select(next.Key, attributes);
            Release(attributes);
        }
    }

    private bool FindRoom(in PrefixKey key, int[] vpns, int crowd, bool replacesImport)
    {
        bool isCrowded = crowd >= RouteLimits.MaxToOnePrefix;
        if (vpns is not [var vpn, ..])
            return !isCrowded;
        if (isCrowded)
        {
            Limits.RefuseAsCrowded(key, vpn);
            return false;
        }

        if (replacesImport || !Limits.IsFull)
            return true;

        // Either this route or one of another VPN's has to go.
        Limits.RefuseAsFull();
        if (Limits.FindHog(vpn) is not { } hog)
            return false;
        Evict(hog);
        return true;
    }

    private void Evict(int vpn)
    {
        do _evictedAt = _evictedAt > 1 ? _evictedAt - 1 : Paths.Extent - 1;
        while (Paths[_evictedAt].Source == 0 || PayerOf(Importer.VpnsOf(Paths[_evictedAt].Attributes)) != vpn);
        Replace(Paths[_evictedAt], adds: false);
    }

    private void Release(int attributes)
    {
        if (Attributes.Release(attributes))
            Importer.Release(attributes);
    }
}
