using System.Diagnostics;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Cli.Lab;

/// <summary>Waits until a new network carries traffic, and says what is missing if it never does.</summary>
internal sealed class Readiness(LabNetwork network, CancellationToken cancel)
{
    // Each site tries this many of the others, so that the work grows only as the sites do.
    private const int MaxTargets = 32;

    // RFC 5771 section 9.2 keeps it for tests.
    private static readonly Address TestGroup = Address.Parse("233.252.0.254");
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan LeaveTime = TimeSpan.FromSeconds(2);

    private readonly TimeSpan _patience =
        TimeSpan.FromSeconds(30) + 4 * TimeSpan.FromTicks(network.Blueprint.Links.Sum(link => link.Cable.Delay.Ticks));

    public void AwaitCables()
    {
        using var trial = new Trial();
        foreach (PlannedLink link in network.Blueprint.Links)
        {
            Station near = RouterAt(link.Near, link.NearAddress);
            Station far = RouterAt(link.Far, link.FarAddress);
            trial.Expect(near, far);
            trial.Expect(far, near);
        }

        Await(trial.FindMissing);
    }

    public void AwaitNodes() => network.Namespaces.Nodes.ForEach(node => Await(() => FindFault(node)));

    public void AwaitTraffic()
    {
        using (var trial = new Trial())
        {
            foreach (var sites in network.Sites.Where(site => site.Kind != SiteKind.Bier).GroupBy(site => site.Name))
            {
                ExpectAmong(trial, sites, v6: false);
                ExpectAmong(trial, sites, v6: true);
            }

            Await(trial.FindMissing);
        }

        AwaitMulticast();
    }

    private static string? FindFault(NodeProcess node)
    {
        NodeStatus status = node.Status();
        string at = $"of {UserText.Quote(node.Name)}";
        foreach ((string name, InterfaceStatus link) in status.Interfaces)
        {
            if (link.State != InterfaceState.Up)
                return $"the interface {UserText.Quote(name)} {at} is down: {link.Reason}";
        }

        foreach ((string name, TunnelStatus tunnel) in status.Tunnels)
        {
            if (tunnel.State != TunnelState.Up)
                return $"the tunnel {UserText.Quote(name)} {at} is down: {tunnel.Reason}";

            // Until its probes have been answered, a tunnel would not notice a cut.
            if (tunnel.Probe?.State == ProbeVerdict.Unanswered)
                return $"the probes of the tunnel {UserText.Quote(name)} {at} get no answer";
        }

        return null;
    }

    private static void ExpectAmong(Trial trial, IEnumerable<LabSite> sites, bool v6, Address? group = null)
    {
        List<(LabSite Site, Station Station)> members = [];
        foreach (LabSite site in sites)
        {
            foreach (Prefix own in site.Addresses.Where(address => address.Address.IsV6 == v6).Take(1))
            {
                GroupOnDevice? membership = group is { } joined ? new GroupOnDevice(joined, site.Name) : null;
                members.Add((site, new Station(site.Place, site.Host, own.Address, membership)));
            }
        }

        foreach ((int index, (_, Station sender)) in members.Index().Where(member => member.Item.Site.Sends))
        {
            for (int step = 1; step < members.Count && step <= MaxTargets; step++)
            {
                Station receiver = members[(index + step) % members.Count].Station;

                // Two edges may have one host, and a host takes nothing from its own address.
                if (receiver.Address != sender.Address)
                    trial.Expect(sender, receiver);
            }
        }
    }

    private Station RouterAt(int router, Address address) =>
        new(network.Blueprint.Routers[router].Name, network.Routers[router], address);

    private void AwaitMulticast()
    {
        using (var trial = new Trial())
        {
            IEnumerable<LabSite> hosts = network
                .Sites.Where(site => site.Kind == SiteKind.Bier)
                .OrderByDescending(site => site.Sends)
                .DistinctBy(site => site.Host);
            ExpectAmong(trial, hosts, v6: false, TestGroup);
            if (trial.IsEmpty)
                return;
            Await(trial.FindMissing);
        }

        // The group is none of the user's, so "plait show" should not have it. If it stays for longer, it does no harm.
        var clock = Stopwatch.StartNew();
        while (clock.Elapsed < LeaveTime && network.Namespaces.Nodes.Exists(HasTestGroup))
            Rest();

        static bool HasTestGroup(NodeProcess node) =>
            node.Status(TableRows.All)
                .Bier.Any(subdomain =>
                    subdomain.Groups.Any(group => group.Group == $"{TestGroup}")
                    || subdomain.Joins.Any(join => join.Group == $"{TestGroup}")
                );
    }

    private void Await(Func<string?> findFault)
    {
        var clock = Stopwatch.StartNew();
        while (findFault() is { } fault)
        {
            if (clock.Elapsed > _patience)
                throw new NodeException($"the lab is not ready after {_patience.TotalSeconds:0} s: {fault}");
            Rest();
        }
    }

    private void Rest()
    {
        cancel.WaitHandle.WaitOne(Pause);
        cancel.ThrowIfCancellationRequested();
    }
}
