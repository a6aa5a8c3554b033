using System.Collections.Immutable;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Cli.Diagnosis;

/// <summary>
/// Checks a BGP node's way to its reflectors and peers, and asks the node itself about its sessions and its learned
/// tunnels.
/// </summary>
internal sealed class BgpChecks(NodeConfig config, BgpSettings bgp, HostNetwork host)
{
    /// <summary>Whether the node was running, and answered.</summary>
    public bool HasAsked { get; private set; }

    public List<Finding> Run()
    {
        List<Finding> found = [.. bgp.AllPeers.Select(CheckWay).OfType<Finding>().Distinct()];
        if (RunningNode.Ask(config) is not { Bgp: { } speaker } status)
            return found;

        HasAsked = true;
        found.AddRange(speaker.Sessions.Select(CheckSession).OfType<Finding>());
        found.AddRange(speaker.Vpns.Where(vpn => vpn.Value.Refusing == true).Select(vpn => Refusing(vpn.Key)));
        KeyValuePair<string, TunnelStatus>[] learned = [.. status.Tunnels.Where(IsLearned)];
        TunnelSettings[] settings = [.. learned.Select(SettingsOf).OfType<TunnelSettings>()];
        foreach (IGrouping<Payload, TunnelSettings> alike in settings.GroupBy(tunnel => tunnel.Payload))
            found.AddRange(CheckPaths([.. alike], alike.Key));
        found.AddRange(learned.Select(CheckState).OfType<Finding>());
        found.AddRange(CheckClear(settings));
        return found;
    }

    private static bool IsLearned(KeyValuePair<string, TunnelStatus> tunnel) =>
        tunnel.Key.StartsWith(BgpSettings.TunnelPrefix, StringComparison.Ordinal)
        && !tunnel.Key.StartsWith(BgpSettings.AcceptPrefix, StringComparison.Ordinal);

    private static Finding? CheckSession(KeyValuePair<string, BgpSessionStatus> session)
    {
        if (session.Value.State == BgpState.Established)
            return null;
        string why = session.Value.LastError
            ?? "it has not answered yet; check the route, any firewall, and the password";
        return new Finding(Check.Bgp, $"the session with {session.Key} is not established: {why}", null);
    }

    private static Finding Refusing(string vpn) =>
        new(
            Check.Bgp,
            $"VPN {UserText.Quote(vpn)} leaves some of the kernel's routes out; raise its 'max-routes', or narrow 'prefixes'",
            null
        );

    private static Finding? CheckState(KeyValuePair<string, TunnelStatus> tunnel) =>
        tunnel.Value.Reason is { } why
            ? new Finding(
                Check.Bgp,
                $"the learned tunnel {UserText.Quote(tunnel.Key)} is {StatusJson.Word(tunnel.Value.State)}: {why}",
                null
            )
            : null;

    private Finding? CheckWay(BgpPeer peer)
    {
        Address local = bgp.Local(peer.Address.IsV6)!.Value;
        if (host.Netlink.Lookup(local) is not { IsLocal: true })
        {
            string link = host.Links.GetValueOrDefault(host.Netlink.Lookup(peer.Address)?.Link ?? 0)?.Name
                ?? host.Links[HostNetwork.Loopback].Name;
            string fix = Shell.Command("ip", "address", "add", Prefix.Host(local), "dev", link);
            return new Finding(
                Check.Address,
                $"BGP cannot start: this host does not have its local address {local}; add it, or correct 'local'. "
                    + "Behind a one-to-one NAT, 'local' is the private address and 'next-hop' the public one",
                fix
            );
        }

        return host.Netlink.Lookup(peer.Address, local) is null
            ? new Finding(
                Check.Route,
                $"there is no route to the {peer.Role} {peer}; add one, or correct '{peer.Role}s'",
                null
            )
            : null;
    }

    private TunnelSettings? SettingsOf(KeyValuePair<string, TunnelStatus> tunnel)
    {
        Prefix remote = Prefix.Parse(tunnel.Value.Remote!);
        Payload payload = tunnel.Key.StartsWith(BgpSettings.SoftwirePrefix, StringComparison.Ordinal)
            ? Payload.Ip
            : Payload.Mpls;
        return
            bgp.Templates.FirstOrDefault(template =>
                template.Local.IsV6 == remote.Address.IsV6 && template.Payload == payload
            )
                is { } template
            ? template with
            {
                Name = tunnel.Key,
                Remote = remote,
            }
            : null;
    }

    // Any VPN may send through any learned tunnel with its payload, so each is examined as if all of them did.
    private List<Finding> CheckPaths(TunnelSettings[] learned, Payload payload)
    {
        var groups = new ViaGroupList.Builder();
        var everyTunnel = new ViaGroupSettings([.. learned.Select(tunnel => new ViaSettings { Tunnel = tunnel.Name })]);
        ImmutableArray<RouteSettings> routes = [new(Prefix.Host(Address.Any(v6: false)), groups.Add(everyTunnel))];
        NodeConfig asWritten = config with
        {
            Tunnels = learned,
            ViaGroups = groups.Finish(),
            Routes = bgp.Vpns.Where(vpn => vpn.Payload == payload).ToDictionary(vpn => vpn.Interface, _ => routes),
            Pseudowires = ImmutableDictionary<string, PseudowireSettings>.Empty,
            Services = [],
            Subdomains = [],
        };
        return new TunnelChecks(asWritten, new HostRequirements(asWritten), host).Run();
    }

    private IEnumerable<Finding> CheckClear(TunnelSettings[] learned)
    {
        HashSet<Prefix> secured = [.. learned.Where(tunnel => tunnel.Dtls is not null).Select(tunnel => tunnel.Remote)];
        return config
            .Tunnels.Where(tunnel => tunnel.Dtls is null && secured.Contains(tunnel.Remote))
            .Select(tunnel => new Finding(
                Check.Bgp,
                $"tunnel {UserText.Quote(tunnel.Name)} is in the clear, though BGP reaches its far end {tunnel.Remote.Address} with DTLS; give it dtls, or remove it",
                null
            ));
    }
}
