using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Diagnosis;

/// <summary>One run of <c>plait doctor</c>. It only reads, and sends no packet.</summary>
internal sealed class Doctor
{
    private readonly List<Finding> _found = [];

    private Doctor() { }

    /// <summary>In the order to mend them. Those with the same fix are one.</summary>
    public IEnumerable<Finding> Findings =>
        _found
            .Distinct()
            .GroupBy(one => (one.Check, one.Fix ?? one.Cause))
            .Select(same =>
                same.Count() == 1
                    ? same.First()
                    : same.First() with
                    {
                        Cause = $"{same.First().Cause} (and {same.Count() - 1} more with this fix)",
                    }
            )
            .OrderBy(one => one.Check);

    /// <summary>What could not be looked at, and why.</summary>
    public List<string> Unchecked { get; } = [];

    /// <summary>With no file, every link that is up is taken to be one that tunnels might use.</summary>
    public static Doctor Examine(NodeConfig? config)
    {
        var doctor = new Doctor();
        using var host = new HostNetwork();
        Offloads offloads = config?.Node.Offloads ?? Offloads.All;
        IEnumerable<Link> links = config is null
            ? doctor.ExamineHost(host)
            : doctor.ExamineNode(config, host);
        doctor._found.AddRange([
            .. SpeedChecks.CheckKernel(offloads),
            .. links.Select(link => SpeedChecks.CheckLink(host, link, offloads)).OfType<Finding>(),
        ]);

        // A node that makes devices has CAP_NET_ADMIN, which lifts the limit, except inside a user namespace.
        if (config?.Interfaces.Any(one => one.Type != InterfaceType.Ethernet) != true || IsInUserNamespace())
            doctor._found.AddRange(SpeedChecks.CheckBuffers(doctor.Unchecked));
        return doctor;
    }

    private static bool IsInUserNamespace() =>
        File.Exists("/proc/self/uid_map")
        && !File.ReadAllText("/proc/self/uid_map").Contains($"{uint.MaxValue}", StringComparison.Ordinal);

    private Link[] ExamineHost(HostNetwork host)
    {
        Unchecked.Add("addresses, routes and each tunnel's MTU, which take a configuration file");
        if (Sysctl.Read("net/ipv4/ip_forward") == 0)
            _found.Add(
                new(
                    Check.Forwarding,
                    "IPv4 forwarding is off, so a node's interfaces serve this host alone, and none behind it",
                    Shell.Sysctl("net/ipv4/ip_forward", 1)
                )
            );
        if (ReversePathFilter.Mode("default") == ReversePathFilter.Strict)
        {
            _found.Add(
                new(
                    Check.ReversePath,
                    "new devices get a strict reverse-path filter, which drops one-way traffic and the errors of transit nodes",
                    host.LoosenFilters(hasAddress: true, "default")
                )
            );
        }

        // A node's own devices are sized and set up to suit its tunnels.
        Link[] links =
        [
            .. host.Links.Values.Where(link =>
                link.IsUp && link.Index != HostNetwork.Loopback && host.Driver.Name(link.Name) != "tun"
            ),
        ];
        int least = HostRequirements.MinPacket + LabelEntry.Size + Udp.Size + IpHeader.Size(v6: true);
        foreach (Link link in links)
        {
            if (ReversePathFilter.Mode(link.Name) == ReversePathFilter.Strict && host.Driver.HasIpv4Address(link.Name))
            {
                _found.Add(
                    new(
                        Check.ReversePath,
                        $"the reverse-path filter on {link.Name} is strict, and drops a tunnel's datagrams if the route back to their sender leads elsewhere",
                        host.LoosenFilters(hasAddress: true, link.Name)
                    )
                );
            }

            if (link.Mtu < least)
            {
                _found.Add(
                    new(
                        Check.Mtu,
                        $"the link {link.Name} has an MTU of {link.Mtu}, but a tunnel may need {least} to carry packets of {HostRequirements.MinPacket} bytes whole; raise it if the whole path allows that",
                        Shell.Command("ip", "link", "set", "dev", link.Name, "mtu", least)
                    )
                );
            }
        }

        return links;
    }

    private HashSet<Link> ExamineNode(NodeConfig config, HostNetwork host)
    {
        var needs = new HostRequirements(config);
        var tunnels = new TunnelChecks(config, needs, host);
        _found.AddRange(tunnels.Run());
        if (config.Node.Bgp is { } bgp)
            ExamineBgp(new BgpChecks(config, bgp, host));
        foreach (
            IGrouping<string?, (int Index, InterfaceSettings Settings)> together in config
                .Interfaces.Index()
                .GroupBy(one => HostRequirements.IsHere(one.Item) ? null : one.Item.Netns)
        )
        {
            void Examine(HostNetwork network) =>
                _found.AddRange(
                    together.SelectMany(one =>
                        new InterfaceChecks(
                            one.Settings,
                            needs.Destinations(one.Index),
                            network,
                            hasSibling: together.Count() > 1
                        ).Run()
                    )
                );

            if (together.Key is { } netns)
                Visit(netns, Examine);
            else
                Examine(host);
        }

        return tunnels.Used;
    }

    private void ExamineBgp(BgpChecks exam)
    {
        _found.AddRange(exam.Run());
        if (!exam.HasAsked)
            Unchecked.Add(
                "BGP's sessions, and the tunnels that they bring, since the node does not answer; run this as its user while it runs"
            );
    }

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
            _found.Add(
                new(
                    Check.Namespace,
                    $"the network namespace {UserText.Quote(name)} does not exist, so its interfaces are down",
                    fix
                )
            );
        }
        catch (SystemCallException e)
        {
            Unchecked.Add(
                $"the network namespace {UserText.Quote(name)}, since plait {e.Message}{(e.IsDenied ? "; run as root" : "")}"
            );
        }
    }
}
