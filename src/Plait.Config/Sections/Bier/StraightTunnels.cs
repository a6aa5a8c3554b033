using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bier;

/// <summary>
/// Makes the tunnels between a router's BFR-prefix and those of its <c>routers</c>, which cross routers that do not
/// speak BIER (RFC 8279 section 6.9). Where the file has such a tunnel, that one serves.
/// </summary>
internal sealed class StraightTunnels(Named<TunnelSettings> tunnels, TunnelChecks checks)
{
    private readonly ILookup<(Address, Prefix), TunnelSettings> _written = tunnels.Settings.ToLookup(tunnel =>
        (tunnel.Local, tunnel.Remote)
    );
    private readonly HashSet<string> _names = new(
        tunnels.Settings.Select(tunnel => tunnel.Name),
        StringComparer.OrdinalIgnoreCase
    );

    // Subdomains with the same prefixes share them.
    private readonly Dictionary<(Address Local, Address Remote), TunnelSettings> _made = [];
    private bool _hasWarned;

    public SubdomainSettings Add(Section section, RouterSection routers, SubdomainSettings subdomain)
    {
        if (subdomain is not { Prefix: { } local, BiftId: not null, Routers.IsEmpty: false })
            return subdomain;
        if (subdomain.IsProtected(tunnels.Settings))
            return subdomain;

        Value at = section["prefix"] ?? routers.PlaceOf(local);
        checks.CheckUnderlay(at, Prefix.Host(local));
        CheckPort(at, local);

        List<TunnelSettings> added = [];
        BierRouterSettings WithTunnel(BierRouterSettings router) =>
            router.Prefix == local || router.Prefix.IsV6 != local.IsV6
                ? router
                : router with
                {
                    StraightTunnel = Connect(routers.PlaceOf(router.Prefix), local, router.Prefix, added),
                };

        return subdomain with
        {
            Routers = [.. subdomain.Routers.Select(WithTunnel)],
            StraightTunnels = [.. added],
        };
    }

    private void CheckPort(Value at, Address local)
    {
        TunnelSettings? rival = tunnels.Settings.FirstOrDefault(tunnel =>
            (tunnel.Local, tunnel.Port) == (local, TunnelSettings.BierPort)
            && (tunnel.Dtls is not null || tunnel is { Receives: true, Payload: not Payload.Bier })
        );
        if (rival is not null)
            at.Error(
                $"plain BIER from the routers comes to this address on port {TunnelSettings.BierPort}, "
                    + $"which the tunnel {UserText.Quote(rival.Name)} uses for something else; give it another port"
            );
    }

    /// <summary>Returns the name of the tunnel to send by.</summary>
    private string Connect(Value at, Address local, Address remote, List<TunnelSettings> added)
    {
        TunnelSettings[] written =
        [
            .. _written[(local, Prefix.Host(remote))].Where(tunnel => tunnel.Payload == Payload.Bier),
        ];
        TunnelSettings? sender = Array.Find(written, tunnel => tunnel.Sends);
        bool isHeard = written.Any(tunnel => tunnel is { Receives: true, Port: TunnelSettings.BierPort });

        // A pair of routers that the file protects gets no plain way in beside that.
        if (sender is not null && (isHeard || sender.Dtls is not null))
            return sender.Name;

        if (!_made.TryGetValue((local, remote), out TunnelSettings? tunnel))
        {
            tunnel = new(NameOf(local, remote), local, Prefix.Host(remote), Payload.Bier, TunnelSettings.BierPort)
            {
                Direction = isHeard ? Direction.Send : Direction.Both,
            };
            _made[(local, remote)] = tunnel;
            added.Add(tunnel);
            checks.CheckUnderlay(at, tunnel.Remote);
            if (sender is null)
                WarnOfPublic(at, tunnel);
        }

        return (sender ?? tunnel).Name;
    }

    private string NameOf(Address local, Address remote)
    {
        string name = $"bier-{remote}";
        while (!_names.Add(name))
            name += $"-from-{local}";
        return name;
    }

    private void WarnOfPublic(Value at, TunnelSettings tunnel)
    {
        if (_hasWarned || !TunnelChecks.IsPublic(tunnel.Remote))
            return;
        _hasWarned = true;
        at.Warn(
            "multicast has no congestion control, and may be sent straight to this public address (RFC 7510 section 5); "
                + "add a bier tunnel with a 'rate' from this router's prefix to each such address"
        );
    }
}
