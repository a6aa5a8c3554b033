using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Diagnosis;

/// <summary>Names the firewall's rules that do not see the datagrams of the tunnels that the kernel path serves.</summary>
internal sealed class FirewallChecks(NodeConfig config, DatapathReport report, TunnelChecks paths)
{
    private readonly OrderedDictionary<NftablesChain, PassedBy> _passed = [];

    public List<Finding> Run(List<string> notChecked)
    {
        List<(string Tunnel, FirewallFlow Flow)> flows = [.. FileFlows(), .. LearnedFlows()];
        if (flows.Count == 0)
            return [];

        foreach (bool v6 in flows.Select(flow => flow.Flow.Local.IsV6).Distinct())
        {
            if (Firewall.LegacyTables(v6) is [_, ..] tables)
            {
                notChecked.Add(
                    $"the tables of {(v6 ? "ip6tables" : "iptables")}-legacy ({string.Join(", ", tables)}), "
                        + "whose rules the kernel path passes by too"
                );
            }
        }

        var matcher = new NftablesMatcher(ReadChains(notChecked));
        foreach ((string tunnel, FirewallFlow flow) in flows)
        {
            foreach ((NftablesChain chain, NftablesRule[] rules) in matcher.Follow(flow))
                Note(tunnel, chain, rules);
        }

        return [.. _passed.Select(passed => Describe(passed.Key, passed.Value))];
    }

    private static List<NftablesChain> ReadChains(List<string> notChecked)
    {
        try
        {
            return Firewall.ReadChains();
        }
        catch (SystemCallException e)
        {
            string remedy = e.IsDenied ? "; run as root" : "";
            notChecked.Add($"the firewall's rules that the kernel path passes by, since plait {e.Message}{remedy}");
            return [];
        }
    }

    private static Finding Describe(NftablesChain chain, PassedBy passed)
    {
        List<string> what = [];
        if (passed.Handles.Count > 0)
        {
            string rules = passed.Handles.Count == 1 ? "the rule with handle" : "the rules with handles";
            what.Add($"{rules} {string.Join(", ", passed.Handles)}");
        }

        if (chain.HasDropPolicy)
            what.Add("the drop policy");

        string others = passed.Tunnels.Count > 1 ? $" and {passed.Tunnels.Count - 1} more" : "";
        return new Finding(
            Check.Firewall,
            $"the kernel path takes the datagrams of {passed.FirstTunnel}{others} past {string.Join(" and ", what)} "
                + $"in chain {UserText.Quote(chain.Name)} of table {UserText.Quote(chain.Table.ToString())}; "
                + "if the chain must see them, set 'datapath: sockets'; "
                + "if not, make sure that it still accepts them for the workers, and use '--skip firewall'",
            null
        );
    }

    private static Link?[] KnownOrAny(IEnumerable<Link> links) => [.. links.DefaultIfEmpty()];

    private void Note(string tunnel, NftablesChain chain, NftablesRule[] rules)
    {
        if (rules.Length == 0 && !chain.HasDropPolicy)
            return;
        if (!_passed.TryGetValue(chain, out PassedBy? passed))
            _passed[chain] = passed = new PassedBy(tunnel);
        passed.Tunnels.Add(tunnel);
        passed.Handles.UnionWith(rules.Select(rule => rule.Handle));
    }

    private IEnumerable<(string, FirewallFlow)> FileFlows()
    {
        HashSet<string> names = [.. report.Tunnels.Where(part => part.Objection is null).Select(part => part.Name)];
        (TunnelSettings Tunnel, Link[] Links)[] served =
        [
            .. config
                .Tunnels.Where(tunnel => names.Contains(tunnel.Name))
                .Select(tunnel => (tunnel, paths.LinksOf(tunnel))),
        ];

        // The program on any tunnel's link takes the datagrams of every tunnel.
        Link?[] arrivals = KnownOrAny(served.SelectMany(each => each.Links).DistinctBy(link => link.Index));
        foreach ((TunnelSettings tunnel, Link[] links) in served)
        {
            string name = $"tunnel {UserText.Quote(tunnel.Name)}";
            Address? remote = tunnel.Remote.IsHost ? tunnel.Remote.Address : null;
            foreach (Link? link in tunnel.Receives ? arrivals : [])
                yield return (name, new FirewallFlow(IsIncoming: true, tunnel.Local, remote, tunnel.Port, link));
            foreach (Link? link in tunnel.Sends ? KnownOrAny(links) : [])
                yield return (name, new FirewallFlow(IsIncoming: false, tunnel.Local, remote, tunnel.RemotePort, link));
        }
    }

    // BGP may bring a tunnel to any far end, over any link, and BIER's routes may lead straight to any router.
    private IEnumerable<(string, FirewallFlow)> LearnedFlows()
    {
        IEnumerable<(string Name, TunnelSettings Tunnel)> kinds = (config.Node.Bgp?.Templates ?? [])
            .Select(template => ("BGP's tunnels", template))
            .Concat(
                config.Subdomains.SelectMany(
                    subdomain => subdomain.StraightTunnels.Take(1),
                    (_, tunnel) => ("BIER's straight tunnels", tunnel)
                )
            );
        foreach (
            (string name, TunnelSettings tunnel) in kinds.Where(kind => KernelPathRules.Objection(kind.Tunnel) is null)
        )
        {
            var incoming = new FirewallFlow(IsIncoming: true, tunnel.Local, Remote: null, tunnel.Port, Link: null);
            yield return (name, incoming);
            yield return (name, incoming with { IsIncoming = false, DestinationPort = tunnel.RemotePort });
        }
    }

    /// <summary>The rules of one chain that are passed by, and by whom.</summary>
    private sealed record PassedBy(string FirstTunnel)
    {
        public HashSet<string> Tunnels { get; } = [];

        public SortedSet<long> Handles { get; } = [];
    }
}
