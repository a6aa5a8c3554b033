using System.Buffers;
using Plait.Bgp.Messages;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Own;

/// <summary>Tells one peer of the node's own routes, and then of each change, a bounded number at a time.</summary>
internal sealed class AdjRibOut(SessionTerms terms, OwnTable table, IBufferWriter<byte> output) : IDisposable
{
    // FRR passes over a change of label alone, so such a route is withdrawn, and announced again this much later.
    private static readonly TimeSpan RelabelPause = TimeSpan.FromSeconds(1);

    private readonly UpdateWriter _writer = new(terms, output);
    private readonly Dictionary<OwnRoutes, Feed> _feeds = [];
    private int _version = -1;
    private bool _owesEndOfRib = true;
    private bool _isClosing;

    /// <summary>How many routes the peer has.</summary>
    public int Count => _feeds.Values.Sum(feed => feed.Reader.Count);

    /// <summary>When <see cref="Tell"/> next has something to do.</summary>
    public TimeSpan Due
    {
        get
        {
            if (_version != table.Version || _feeds.Values.Any(feed => feed.Reader.HasNews))
                return TimeSpan.Zero;
            return _feeds.Values.Min(feed => feed.ResumesAt) ?? TimeSpan.MaxValue;
        }
    }

    public void Tell(BgpSettings settings, TimeSpan now)
    {
        if (_version != table.Version)
            Follow(settings);
        foreach (Feed feed in _feeds.Values.Where(feed => feed.ResumesAt <= now))
        {
            feed.ResumesAt = null;
            feed.Reader.DoubtAll();
        }

        KeyValuePair<OwnRoutes, Feed>[] busy = [.. _feeds.Where(entry => entry.Value.Reader.HasNews)];
        foreach ((OwnRoutes routes, Feed feed) in busy)
            TellOfVpn(settings, routes.Vpn, feed, OwnTable.ShareOfTurn(busy.Length), now);

        if (!_owesEndOfRib || busy.Any(entry => entry.Value.Reader.HasNews))
            return;
        _owesEndOfRib = false;
        MarkEnd();
    }

    public void MarkEnd()
    {
        foreach (Family family in terms.Families)
            _writer.EndRib(family);
    }

    /// <summary>Has every route announced again (RFC 2918).</summary>
    public void RepeatAll()
    {
        foreach (Feed feed in _feeds.Values)
            feed.Reader.DoubtAll();
    }

    /// <summary>Has every route withdrawn, for good.</summary>
    public void WithdrawAll()
    {
        _isClosing = true;
        RepeatAll();
    }

    public void Dispose()
    {
        foreach (Feed feed in _feeds.Values)
            feed.Reader.Dispose();
    }

    private static Family FamilyOf(VpnSettings vpn, Prefix prefix) => new(prefix.Address.IsV6, !vpn.IsSoftwire);

    private void Follow(BgpSettings settings)
    {
        _version = table.Version;
        foreach (OwnRoutes gone in _feeds.Keys.Where(routes => !table.Has(routes)))
            _feeds.Remove(gone);
        foreach (OwnRoutes routes in table.All)
        {
            if (!_feeds.TryGetValue(routes, out Feed? feed))
                _feeds[routes] = feed = new Feed(new OwnRouteReader(routes));

            byte[] fingerprint = _writer.Fingerprint(settings, routes.Vpn);
            bool hasOldLabel = feed.Label != routes.Vpn.Label && feed.Reader.Count > 0;
            if (hasOldLabel || !fingerprint.AsSpan().SequenceEqual(feed.Fingerprint))
                feed.Reader.DoubtAll();
            feed.IsRelabelling |= hasOldLabel;
            feed.Label = routes.Vpn.Label;
            feed.Fingerprint = fingerprint;
        }
    }

    private void TellOfVpn(BgpSettings settings, VpnSettings vpn, Feed feed, int most, TimeSpan now)
    {
        bool isMuted = _isClosing || feed.IsRelabelling || feed.ResumesAt is not null;
        bool CanAnnounce(bool v6) => !isMuted && _writer.NextHop(settings, new Family(v6, !vpn.IsSoftwire)) is not null;
        bool takesV4 = CanAnnounce(v6: false);
        bool takesV6 = CanAnnounce(v6: true);

        List<OwnChange> changes = feed.Reader.Take(most, prefix => prefix.Address.IsV6 ? takesV6 : takesV4);
        foreach (
            var same in changes.GroupBy(
                change => (Family: FamilyOf(vpn, change.Prefix), change.Attributes),
                change => change.Prefix
            )
        )
        {
            if (same.Key.Attributes is { } attributes)
                _writer.Announce(settings, vpn, attributes, same.Key.Family, same);
            else
                _writer.Withdraw(vpn.Rd, same.Key.Family, same);
        }

        if (feed is { IsRelabelling: true, Reader.Count: 0 })
        {
            feed.IsRelabelling = false;
            feed.ResumesAt = now + RelabelPause;
        }
    }

    /// <summary>One VPN's part, and what its routes were last announced with.</summary>
    private sealed record Feed(OwnRouteReader Reader)
    {
        public uint Label { get; set; }

        public byte[] Fingerprint { get; set; } = [];

        public bool IsRelabelling { get; set; }

        public TimeSpan? ResumesAt { get; set; }
    }
}
