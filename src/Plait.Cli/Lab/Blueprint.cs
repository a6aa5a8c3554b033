using System.Text;
using Plait.Cli.Commands;
using Plait.Cli.Lab.Cables;
using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Lab;

internal sealed record PlannedRouter(string Name, Address? Address, NodeFile File);

/// <summary><c>Near</c> and <c>Far</c> are routers' positions.</summary>
internal sealed record PlannedLink(int Near, Address NearAddress, int Far, Address FarAddress, CableSpec Cable)
{
    public int Opposite(int router) => router == Near ? Far : Near;

    public bool Carries(TunnelSettings tunnel) =>
        (tunnel.Local == NearAddress && tunnel.Remote.Address == FarAddress)
        || (tunnel.Local == FarAddress && tunnel.Remote.Address == NearAddress);
}

/// <summary>What a lab needs of a topology: each router's planned file, and each link's cable.</summary>
internal sealed record Blueprint(IReadOnlyList<PlannedRouter> Routers, IReadOnlyList<PlannedLink> Links)
{
    /// <summary>Each router is a process, and a topology can have more than a machine holds.</summary>
    public const int MaxRouters = 250;

    /// <summary>Reads a file and prints its errors and warnings. Null if there were errors.</summary>
    public static Blueprint? Load(string path)
    {
        var diagnostics = new Diagnostics();
        var topology = Topology.Load(path, diagnostics);
        Blueprint? blueprint = topology is null ? null : Of(topology, Path.GetFullPath(path), diagnostics);
        CheckCommand.Print(diagnostics.InFileOrder(), path);
        return blueprint;
    }

    /// <summary>For a topology of this program's own.</summary>
    public static Blueprint Parse(string text)
    {
        var diagnostics = new Diagnostics();
        var topology = Topology.Parse(Encoding.UTF8.GetBytes(text), diagnostics);
        return (topology is null ? null : Of(topology, "/demo", diagnostics))
            ?? throw new ArgumentException(diagnostics.InFileOrder()[0].Format("demo"), nameof(text));
    }

    /// <summary>The positions of a router's links.</summary>
    public IEnumerable<int> LinksOf(int router) =>
        Enumerable.Range(0, Links.Count).Where(link => Links[link].Near == router || Links[link].Far == router);

    private static Blueprint? Of(Topology topology, string path, Diagnostics diagnostics)
    {
        CheckFitsLab(topology, diagnostics);
        if (diagnostics.ErrorCount > 0)
            return null;

        // Each site has a namespace of its own here, so VPNs may have the same subnets with no netns in the file.
        var plan = new Plan(topology, siteNamespace: (_, tenant) => tenant);
        if (!plan.Check(diagnostics))
            return null;

        string folder = Path.GetDirectoryName(path)!;
        PlannedRouter[] routers =
        [
            .. topology.Routers.Select(
                (router, index) =>
                    new PlannedRouter(
                        router.Name,
                        router.Address,
                        new NodeFile(router.Name, plan.FileOf(index), folder)
                    )
            ),
        ];
        return new Blueprint(routers, [.. topology.Links.Select(link => PlanCable(link, routers))]);
    }

    private static PlannedLink PlanCable(Link link, PlannedRouter[] routers)
    {
        (LinkEnd near, LinkEnd far) = (link.First, link.Second);
        var cable = new CableSpec(link.Rate, link.Delay);
        var planned = new PlannedLink(near.Router, near.Address, far.Router, far.Address, cable);

        // A tunnel with a large "mtu" says that the link has jumbo frames.
        int? largest = routers[near.Router].File.Config.Tunnels.Where(planned.Carries).Max(tunnel => tunnel.Mtu);
        return largest > cable.Mtu
            ? planned with
            {
                Cable = cable with { Mtu = Math.Min(largest.Value, CableSpec.MaxMtu) },
            }
            : planned;
    }

    private static void CheckFitsLab(Topology topology, Diagnostics diagnostics)
    {
        if (topology.Routers.Count > MaxRouters)
        {
            diagnostics.Error(
                topology.Routers[MaxRouters].Place,
                $"{topology.Routers.Count} routers are past a lab's limit of {MaxRouters}; try a part of the network"
            );
            return;
        }

        foreach ((int index, Router router) in topology.Routers.Index())
        {
            Link[] links = [.. topology.Hops[index].Select(hop => topology.Links[hop.Link])];
            HashSet<Address?> known = [router.Address, .. links.Select(link => EndOf(link, isOwn: true).Address)];
            foreach (Link link in links)
            {
                Address remote = EndOf(link, isOwn: false).Address;
                if (remote.IsLoopback)
                    diagnostics.Error(
                        link.Place,
                        $"{remote} is a loopback address, which no cable carries; for a lab, take one such as 198.18.0.1"
                    );
                else if (!known.Add(remote))
                    diagnostics.Error(
                        link.Place,
                        $"{UserText.Quote(router.Name)} has or reaches {remote} already; give this link other addresses"
                    );
            }

            LinkEnd EndOf(Link link, bool isOwn) => (link.First.Router == index) == isOwn ? link.First : link.Second;
        }
    }
}
