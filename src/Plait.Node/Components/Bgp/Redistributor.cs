using Plait.Bgp.Own;
using Plait.Bgp.Routes;
using Plait.Engine.Tables.Vpn;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Gives the kernel's routes of one VPN to BGP, which announces those that work, and to the workers, which turn round
/// the packets of those that are lost.
/// </summary>
internal sealed class Redistributor : IDisposable
{
    // Other nodes go on sending to a prefix for a moment after its withdrawal.
    private static readonly TimeSpan LostFor = TimeSpan.FromSeconds(3);

    private readonly Queue<(PrefixKey Key, TimeSpan At)> _leaving = [];
    private readonly Dictionary<PrefixKey, TimeSpan> _leavesAt = [];
    private readonly TableFollower _follower;
    private readonly OwnRoutes _own;
    private readonly Vrf _vrf;
    private readonly FibWriter _writer;
    private VpnSettings? _vpn;

    public Redistributor(OwnRoutes own, Vrf vrf, FibWriter writer, TableReader reader, Predicate<int> isOwnLink)
    {
        _own = own;
        _vrf = vrf;
        _writer = writer;
        _follower = new TableFollower(reader, isOwnLink, Changed) { AddressesChanged = vrf.Site.SetHostAddresses };
    }

    public int Descriptor => _follower.Descriptor;

    public bool IsRefusing => _follower.IsRefusing;

    public bool HasLost => _vrf.Site.HasLost;

    /// <summary>Whether it feeds these very tables.</summary>
    public bool Feeds(OwnRoutes own, Vrf vrf) => own == _own && vrf == _vrf;

    public void Configure(VpnSettings vpn)
    {
        if (vpn != _vpn)
            _vrf.Site.SetAnnounced(vpn.Announce.Select(announced => announced.Prefix));
        _vpn = vpn;
        _follower.Configure(vpn.Redistribute!);
    }

    /// <inheritdoc cref="TableFollower.Run"/>
    public TimeSpan Run(bool hasNews)
    {
        TimeSpan due = _follower.Run(hasNews);
        TimeSpan forgetsAt = ForgetLost();
        return forgetsAt < due ? forgetsAt : due;
    }

    /// <summary>Takes back all that it has given. Call it before another feeds the same tables.</summary>
    public void Withdraw()
    {
        _own.ClearRedistributed();
        foreach (Prefix prefix in _vrf.Site.Prefixes)
            _writer.SetSiteRoute(_vrf, prefix, SiteRoute.None);
    }

    public void Dispose() => _follower.Dispose();

    private void Changed(Prefix prefix, SiteRoute state)
    {
        var key = new PrefixKey(prefix);
        _own.SetRedistributed(prefix, state == SiteRoute.Working);
        _leavesAt.Remove(key);

        // If both edges lose a prefix at once, each has the other's route for a moment, and the hosts would make a loop.
        if (state == SiteRoute.None && _vrf.StateOf(prefix) == RouteState.Working)
        {
            state = SiteRoute.Lost;
            _leavesAt[key] = Clock.Now + LostFor;
            _leaving.Enqueue((key, _leavesAt[key]));
        }

        TellWorkers(prefix, state);
    }

    // The workers need a working prefix only as an exception to a lost one, so a sound table takes no memory there.
    private void TellWorkers(Prefix prefix, SiteRoute state)
    {
        if (state == SiteRoute.Working && !_vrf.Site.Covers(prefix))
            state = SiteRoute.None;
        if (state == _vrf.Site.StateOf(prefix))
            return;

        foreach (Prefix inner in state == SiteRoute.Lost ? _follower.WorkingWithin(prefix) : [])
            _writer.SetSiteRoute(_vrf, inner, SiteRoute.Working);
        _writer.SetSiteRoute(_vrf, prefix, state);
    }

    /// <summary>Forgets the prefixes that have been gone for their time, and returns when the next one has.</summary>
    private TimeSpan ForgetLost()
    {
        for (; _leaving.TryPeek(out (PrefixKey Key, TimeSpan At) first); _leaving.Dequeue())
        {
            // It may have come back since, and gone again.
            if (_leavesAt.GetValueOrDefault(first.Key) != first.At)
                continue;
            if (first.At > Clock.Now)
                return first.At;
            _leavesAt.Remove(first.Key);
            _writer.SetSiteRoute(_vrf, first.Key.Prefix, SiteRoute.None);
        }

        return TimeSpan.MaxValue;
    }
}
