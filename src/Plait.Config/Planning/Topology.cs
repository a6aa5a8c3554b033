using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>A router of a topology. <c>Addresses</c> are those of its BIER interface.</summary>
internal sealed record Router(string Name, Address? Address, int? BfrId, bool Sends, Prefix[] Addresses)
{
    public Place Place { get; init; }

    /// <summary>The link that a BIER edge's hosts are on; null for a <c>tun</c>.</summary>
    public string? Device { get; init; }

    /// <summary>Keys for the top of its file: the topology's <c>node</c>, and its own over those.</summary>
    public Draft Node { get; init; } = [];
}

/// <summary>One end of a link: a router's position, and its tunnels' address.</summary>
internal readonly record struct LinkEnd(int Router, Address Address);

internal sealed record Link(LinkEnd First, LinkEnd Second, LinkTunnel Tunnel)
{
    public Place Place { get; init; }

    public int Cost { get; init; } = 1;

    /// <summary>Whether BIER crosses it in the MPLS tunnel, with no tunnel of its own.</summary>
    public bool IsMpls { get; init; }

    /// <summary>In bits a second each way, framing included.</summary>
    public long? Rate { get; init; }

    /// <summary>One way.</summary>
    public TimeSpan Delay { get; init; }

    /// <summary>Positions in <see cref="Topology.Risks"/>.</summary>
    public int[] Risks { get; init; } = [];
}

/// <summary>A link in one direction. Its <c>Id</c> is twice the link's position, and one more from the second end.</summary>
internal readonly record struct Hop(int Id, int Near, int Far, int Cost)
{
    public int Link => Id / 2;

    public Hop Back => new(Id ^ 1, Far, Near, Cost);
}

/// <summary>A VPN at one router, with the addresses of its <c>tun</c>.</summary>
internal sealed record Site(int Router, Prefix[] Addresses, Place Place)
{
    public IEnumerable<Prefix> Subnets => Addresses.Select(address => address.Network).Distinct();
}

internal sealed record Vpn(string Name, IReadOnlyList<Site> Sites, string? Netns, Place Place);

/// <summary>A mesh of pseudowires. <c>Sites</c> are routers' positions.</summary>
internal sealed record Lan(string Name, IReadOnlyList<int> Sites, string? Netns, Place Place);

/// <summary>A DetNet service in one direction. <c>From</c> and <c>To</c> are routers' positions.</summary>
internal sealed record Service(string Name, Vpn Vpn, int From, IReadOnlyList<int> To, Draft Match)
{
    public Place Place { get; init; }

    /// <summary>Twice its position in the file, and one more for the way back. Its port follows from it.</summary>
    public int Number { get; init; }

    /// <summary>How many disjoint paths each receiver is to get.</summary>
    public int Paths { get; init; }

    /// <summary>In bits a second, of its own IP packets.</summary>
    public long? Rate { get; init; }

    /// <summary>In bytes; null for the node's default.</summary>
    public long? Burst { get; init; }

    /// <summary>The burst in force, in bytes.</summary>
    public long BurstBytes => Burst ?? (long)((Rate ?? 0) / 8 * ServiceSettings.DefaultBurst.TotalSeconds);

    /// <summary>The mean size of its IP packets, which tells what the tunnels' headers add to its rate.</summary>
    public int PacketSize { get; init; }

    public TimeSpan? MaxLatency { get; init; }
}

/// <summary>A network as its file describes it. <see cref="Plan"/> turns it into each router's file.</summary>
internal sealed record Topology
{
    public Topology(SubdomainSettings subdomain, string bierInterface, IReadOnlyList<Router> routers, List<Link> links)
    {
        Subdomain = subdomain;
        Interface = bierInterface;
        Routers = routers;
        Links = links;
        HasBier = routers.Any(router => router.BfrId is not null);
        Hops = [.. routers.Select(_ => new List<Hop>())];
        for (int id = 0; id < 2 * links.Count; id++)
        {
            Hop hop = HopOf(id);
            Hops[hop.Near].Add(hop);
        }
    }

    public SubdomainSettings Subdomain { get; }

    /// <summary>The name of each BIER edge's interface.</summary>
    public string Interface { get; }

    public IReadOnlyList<Router> Routers { get; init; }

    public IReadOnlyList<Link> Links { get; }

    /// <summary>The hops that leave each router, in the order of their links.</summary>
    public List<Hop>[] Hops { get; }

    public IReadOnlyList<string> Risks { get; init; } = [];

    public IReadOnlyList<Vpn> Vpns { get; init; } = [];

    public IReadOnlyList<Lan> Lans { get; init; } = [];

    /// <summary>In the file's order, each followed by its way back if it has one.</summary>
    public IReadOnlyList<Service> Services { get; init; } = [];

    public bool HasBier { get; }

    /// <summary>Whether it carries anything but BIER. A service is always in a VPN.</summary>
    public bool HasTenants => Vpns.Count + Lans.Count > 0;

    /// <summary>Null if the file has errors.</summary>
    public static Topology? Load(string path, Diagnostics diagnostics) =>
        YamlFile.Load(path, diagnostics, TopologySection.Limits) is { } root ? TopologySection.Read(root) : null;

    /// <summary>Null if the bytes have errors.</summary>
    public static Topology? Parse(ReadOnlySpan<byte> content, Diagnostics diagnostics) =>
        YamlFile.Parse(content, diagnostics, TopologySection.Limits) is { } root ? TopologySection.Read(root) : null;

    public Hop HopOf(int id)
    {
        Link link = Links[id / 2];
        var forth = new Hop(id & ~1, link.First.Router, link.Second.Router, link.Cost);
        return id == forth.Id ? forth : forth.Back;
    }

    /// <summary>A router's position. As in a file, another letter case will do, unless it fits two names.</summary>
    public int? FindRouter(string name)
    {
        int[] Named(StringComparison comparison) =>
            [.. Enumerable.Range(0, Routers.Count).Where(router => Routers[router].Name.Equals(name, comparison))];

        if (Named(StringComparison.Ordinal) is [var exact])
            return exact;
        return Named(StringComparison.OrdinalIgnoreCase) is [var alike] ? alike : null;
    }
}
