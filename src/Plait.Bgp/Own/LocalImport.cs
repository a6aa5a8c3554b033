using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Model.Routes;
using Plait.Model.Settings;

namespace Plait.Bgp.Own;

/// <summary>
/// Offers each VPN's own routes to the node's other VPNs, as a session would bring them (RFC 4364 section 4.3.6). They
/// then meet the same route targets and the same decision as all others.
/// </summary>
internal sealed class LocalImport(OwnTable own, AdjRibIn table)
{
    private readonly Dictionary<OwnRoutes, OwnRouteReader> _readers = [];
    private readonly Dictionary<OwnRoutes, PathAttributes?> _offered = [];
    private Source? _source;
    private int _version = -1;

    /// <summary>Takes a bounded turn, and returns whether more is left.</summary>
    public bool Run(BgpSettings settings)
    {
        if (_version != own.Version)
            Follow(settings);

        OwnRoutes[] busy = [.. _readers.Keys.Where(routes => _readers[routes].HasNews)];
        foreach (OwnRoutes routes in busy)
            Offer(routes, OwnTable.ShareOfTurn(busy.Length));
        return busy.Any(routes => _readers[routes].HasNews);
    }

    /// <summary>Offers every route again, as after some were refused.</summary>
    public void Refresh()
    {
        foreach (OwnRouteReader reader in _readers.Values)
            reader.DoubtAll();
    }

    private void Follow(BgpSettings settings)
    {
        _version = own.Version;
        foreach (OwnRoutes gone in _readers.Keys.Where(routes => !own.Has(routes)))
        {
            _readers.Remove(gone);
            _offered.Remove(gone);
        }

        foreach (OwnRoutes routes in own.All)
        {
            PathAttributes? usual = settings.LocalImport ? UsualAttributes(settings, routes.Vpn) : null;
            if (usual == _offered.GetValueOrDefault(routes))
                continue;

            _offered[routes] = usual;
            if (_readers.TryGetValue(routes, out OwnRouteReader? reader))
                reader.DoubtAll();
            else
                _readers[routes] = new OwnRouteReader(routes);
        }
    }

    /// <summary>Null if no other VPN imports this one's routes.</summary>
    private PathAttributes? UsualAttributes(BgpSettings settings, VpnSettings vpn)
    {
        var attributes = new PathAttributes
        {
            LocalVrf = new VrfId(vpn.Interface),
            NextHop = settings.Templates[0].PublicLocal,
            Preference = vpn.Preference,
            Targets = [.. vpn.Export],
            Sites = vpn.SiteOfOrigin is { } site ? [site] : [],
        };
        return vpn.IsSoftwire || table.Importer.Policy.ImportersOf(attributes).Vpns is [] ? null : attributes;
    }

    private void Offer(OwnRoutes routes, int most)
    {
        _source ??= table.BeginLocal();
        PathAttributes? usual = _offered[routes];
        foreach (OwnChange change in _readers[routes].Take(most, _ => usual is not null))
        {
            var route = new Nlri(routes.Vpn.Rd, change.Prefix, LearnedHop.NoLabel);
            if (change.Attributes is { } given)
                table.Announce(
                    _source,
                    route,
                    usual! with
                    {
                        Preference = given.Preference ?? usual.Preference,
                        Med = given.Med ?? 0,
                    }
                );
            else
                table.WithdrawAtOnce(_source, route);
        }
    }
}
