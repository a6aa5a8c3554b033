using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Diagnosis;

/// <summary>One run of <c>plait doctor</c>. It only reads, and sends no packet.</summary>
/// <remarks>
/// <see cref="HostRequirements"/> works out what a file asks of its host, and <see cref="HostNetwork"/> reads what the
/// host has. Each of the <c>Checks</c> classes compares the two, and gives a <see cref="Finding"/> with its fix.
/// </remarks>
internal sealed class Doctor
{
    private readonly List<Finding> _found = [];

    private Doctor() { }

    /// <summary>In the order to mend them. Those with the same fix are one.</summary>
    public IEnumerable<Finding> Findings =>
        _found
            .Distinct()
            .GroupBy(finding => (finding.Check, finding.Fix ?? finding.Cause))
            .Select(same => Merge([.. same]))
            .OrderBy(finding => finding.Check);

    /// <summary>What could not be looked at, and why.</summary>
    public List<string> Unchecked { get; } = [];

    /// <summary>Null unless the file asks for the kernel path.</summary>
    public DatapathReport? Datapath { get; private set; }

    /// <summary>With no file, every link that is up is taken to be one that tunnels might use.</summary>
    public static Doctor Examine(NodeConfig? config)
    {
        var doctor = new Doctor();
        using var host = new HostNetwork();
        Offloads offloads = config?.Node.Offloads ?? Offloads.All;
        IEnumerable<Link> links = config is null ? doctor.ExamineHost(host) : doctor.ExamineNode(config, host);
        doctor._found.AddRange(SpeedChecks.CheckKernel(offloads));
        doctor._found.AddRange(links.Select(link => SpeedChecks.CheckLink(host, link, offloads)).OfType<Finding>());

        // A node that makes devices has CAP_NET_ADMIN, which lifts the limit, except inside a user namespace.
        bool makesDevices = config is not null && config.Interfaces.Any(link => link.Type != InterfaceType.Ethernet);
        if (!makesDevices || HostNetwork.IsInUserNamespace())
            doctor._found.AddRange(SpeedChecks.CheckBuffers(doctor.Unchecked));
        return doctor;
    }

    private static Finding Merge(Finding[] same)
    {
        if (same.Length == 1)
            return same[0];
        return same[0] with { Cause = $"{same[0].Cause} (and {same.Length - 1} more with this fix)" };
    }

    private Link[] ExamineHost(HostNetwork host)
    {
        Unchecked.Add("addresses, routes and each tunnel's MTU, which take a configuration file");
        if (Sysctl.Read("net/ipv4/ip_forward") == 0)
        {
            Report(
                Check.Forwarding,
                "IPv4 forwarding is off, so a node's interfaces serve this host alone, and none behind it",
                Shell.Sysctl("net/ipv4/ip_forward", 1)
            );
        }

        if (ReversePathFilter.Mode("default") == ReversePathFilter.Strict)
        {
            Report(
                Check.ReversePath,
                "new devices get a strict reverse-path filter, which drops one-way traffic and the errors of transit nodes",
                host.LoosenFilters(hasAddress: true, "default")
            );
        }

        // A node's own devices are sized and set up to suit its tunnels.
        Link[] links =
        [
            .. host.Links.Values.Where(link =>
                link.IsUp && link.Index != HostNetwork.Loopback && host.Driver.Name(link.Name) != "tun"
            ),
        ];
        foreach (Link link in links)
            ExamineLink(host, link);
        return links;
    }

    private void ExamineLink(HostNetwork host, Link link)
    {
        if (ReversePathFilter.Mode(link.Name) == ReversePathFilter.Strict && host.Driver.HasIpv4Address(link.Name))
        {
            Report(
                Check.ReversePath,
                $"the reverse-path filter on {link.Name} is strict, "
                    + "and drops a tunnel's datagrams if the route back to their sender leads elsewhere",
                host.LoosenFilters(hasAddress: true, link.Name)
            );
        }

        int least = HostRequirements.MinPacket + LabelEntry.Size + Udp.Size + IpHeader.Size(v6: true);
        if (link.Mtu < least)
        {
            Report(
                Check.Mtu,
                $"the link {link.Name} has an MTU of {link.Mtu}, but a tunnel may need {least} to carry packets of "
                    + $"{HostRequirements.MinPacket} bytes whole; raise it if the whole path allows that",
                Shell.Command("ip", "link", "set", "dev", link.Name, "mtu", least)
            );
        }
    }

    private HashSet<Link> ExamineNode(NodeConfig config, HostNetwork host)
    {
        var needs = new HostRequirements(config);
        var tunnels = new TunnelChecks(config, needs, host);
        _found.AddRange(tunnels.Run());
        if (config.Node.Bgp is { } bgp)
            ExamineBgp(new BgpChecks(config, bgp, host));
        if (config.Node.Datapath != DatapathMode.Sockets)
            ExamineDatapath(config, tunnels);
        if (config.Services.Any(service => service.Measure is not null))
            ExamineMeasurements(config);
        if (config.Subdomains.Any(subdomain => !subdomain.Routers.IsEmpty))
            ExamineBier(config, host);

        // The doctor's own namespace has no name here.
        IEnumerable<IGrouping<string?, int>> byNamespace = Enumerable
            .Range(0, config.Interfaces.Count)
            .GroupBy(index =>
                HostRequirements.IsHere(config.Interfaces[index]) ? null : config.Interfaces[index].Netns
            );
        foreach (IGrouping<string?, int> together in byNamespace)
        {
            if (together.Key is { } netns)
                Visit(netns, network => ExamineInterfaces(config, needs, [.. together], network));
            else
                ExamineInterfaces(config, needs, [.. together], host);
        }

        return tunnels.Used;
    }

    private void ExamineInterfaces(NodeConfig config, HostRequirements needs, int[] indexes, HostNetwork network)
    {
        bool hasSibling = indexes.Length > 1;
        foreach (int index in indexes)
        {
            var checks = new InterfaceChecks(config.Interfaces[index], needs.Destinations(index), network, hasSibling);
            _found.AddRange(checks.Run());
        }
    }

    private void ExamineBgp(BgpChecks checks)
    {
        _found.AddRange(checks.Run());
        if (!checks.HasAsked)
        {
            Unchecked.Add(
                "BGP's sessions, and the tunnels that they bring, since the node does not answer; "
                    + "run this as its user while it runs"
            );
        }
    }

    private void ExamineMeasurements(NodeConfig config)
    {
        if (RunningNode.Ask(config) is { } status)
            _found.AddRange(MeasureChecks.Run(status.Services));
        else
            Unchecked.Add("DetNet's measurements, since the node does not answer; run this as its user while it runs");
    }

    private void ExamineBier(NodeConfig config, HostNetwork host)
    {
        _found.AddRange(BierChecks.CheckPrefixes(config, host));
        if (RunningNode.Ask(config) is { } status)
            _found.AddRange(BierChecks.CheckRoutes(status.Bier));
        else
            Unchecked.Add("BIER's routes, since the node does not answer; run this as its user while it runs");
    }

    private void ExamineDatapath(NodeConfig config, TunnelChecks tunnels)
    {
        var checks = new DatapathChecks(config, RunningNode.Ask(config), Unchecked);
        Datapath = checks.Report;

        // Without the kernel path, the firewall sees every datagram.
        if (checks.Finding is { } finding)
            _found.Add(finding);
        else
            _found.AddRange(new FirewallChecks(config, checks.Report, tunnels).Run(Unchecked));
    }

    private void Report(Check check, string cause, string? fix) => _found.Add(new Finding(check, cause, fix));

    private void Visit(string name, Action<HostNetwork> examine)
    {
        try
        {
            using var netns = NetworkNamespace.Open(name);
            netns.Run(() =>
            {
                using var network = new HostNetwork(name);
                examine(network);
            });
        }
        catch (SystemCallException e) when (e.Error == Errno.ENOENT)
        {
            string? fix = NetworkNamespace.IsPath(name) ? null : Shell.Command("ip", "netns", "add", name);
            Report(
                Check.Namespace,
                $"the network namespace {UserText.Quote(name)} does not exist, so its interfaces are down",
                fix
            );
        }
        catch (SystemCallException e)
        {
            string remedy = e.IsDenied ? "; run as root" : "";
            Unchecked.Add($"the network namespace {UserText.Quote(name)}, since plait {e.Message}{remedy}");
        }
    }
}
