using System.Collections.Immutable;
using System.Net;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config;

/// <summary>How one worker is run.</summary>
/// <param name="Cpu">The core that it keeps to.</param>
/// <param name="BusyPoll">Whether it spins, and never sleeps.</param>
/// <param name="Priority">Its real-time priority.</param>
internal readonly record struct Scheduling(int? Cpu, bool BusyPoll, int? Priority = null)
{
    public const int MaxCpu = 1023;
}

/// <summary>The keys at the top of the file.</summary>
internal sealed record NodeSettings(string Name)
{
    public const int MaxWorkers = 64,
        DefaultMetricsLimit = 1000;

    /// <summary>A full path; null takes the default.</summary>
    public string? Control { get; init; }

    /// <summary>Where metrics are served; null for nowhere.</summary>
    public IPEndPoint? Metrics { get; init; }

    /// <summary>How many rows of each table get series.</summary>
    public int MetricsLimit { get; init; } = DefaultMetricsLimit;

    /// <summary>Null chooses from the cores.</summary>
    public int? Workers { get; init; }

    /// <summary>The cores that the workers take in turn; none leaves that to the kernel.</summary>
    public ImmutableArray<int> Cpus { get; init; } = [];

    public bool BusyPoll { get; init; }

    public Scheduling DetNetWorker { get; init; }

    public Offloads Offloads { get; init; } = Offloads.All;

    public int SourcePorts { get; init; } = Fib.DefaultSourcePorts;

    public TtlModel TtlModel { get; init; }

    public bool LogEcn { get; init; } = true;

    public BgpSettings? Bgp { get; init; }

    /// <summary>Whose LSP pings are answered; null for anyone's that come through a tunnel.</summary>
    public IReadOnlyList<Prefix>? EchoSources { get; init; }
}

internal readonly record struct NeighborSetting(int Interface, Address Address);

internal readonly record struct RouteSetting(int Interface, Prefix Prefix, int ViaGroup);

/// <summary><c>From</c> holds the label table's sources. With none, the label is in the node's own space.</summary>
internal readonly record struct LabelSetting(uint Label, ImmutableArray<int> From, LabelAction Action);

/// <summary>A checked description of a node. Its parts name each other by their indexes in these lists.</summary>
internal sealed record NodeConfig(
    NodeSettings Node,
    IReadOnlyList<InterfaceSettings> Interfaces,
    IReadOnlyList<TunnelSettings> Tunnels,
    IReadOnlyList<NeighborSetting> Neighbors,
    IReadOnlyList<ViaGroup> ViaGroups,
    IReadOnlyDictionary<int, Pseudowire> Pseudowires,
    IReadOnlyList<RouteSetting> Routes,
    IReadOnlyList<LabelSetting> Labels,
    IReadOnlyList<ServiceSettings> Services,
    IReadOnlyList<SubdomainSettings> Subdomains
)
{
    /// <summary>
    /// The interfaces that tenants' machines are behind. A link that only switches labels, or only leads to next hops,
    /// is part of the core.
    /// </summary>
    public HashSet<int> FindTenants()
    {
        IEnumerable<int> edges = Pseudowires
            .Keys.Concat(
                Services
                    .Select(service => service.Ingress)
                    .Concat(Subdomains.Select(subdomain => subdomain.Interface))
                    .OfType<int>()
            )
            .Concat(Subdomains.SelectMany(subdomain => subdomain.Groups).Select(group => group.Interface));
        IEnumerable<int> core = Neighbors.Select(neighbor => neighbor.Interface).Except(edges);
        return [.. Enumerable.Range(0, Interfaces.Count).Where(index => Interfaces[index].IsTenant).Except(core)];
    }

    /// <summary>The last of the workers owns the DetNet services.</summary>
    public Fib BuildFib(int workers)
    {
        var vlans = Interfaces.Where(one => one.Vlan != 0).ToLookup(one => (one.Netns, one.Device), one => one.Vlan);
        HashSet<int> tenants = FindTenants();
        Interface[] interfaces =
        [
            .. Interfaces.Select(
                (settings, index) =>
                    new Interface(index, settings, workers)
                    {
                        HasTenant = tenants.Contains(index),
                        Pseudowire = Pseudowires.GetValueOrDefault(index),
                        OtherVlans = settings.Vlan == 0 ? [.. vlans[(settings.Netns, settings.Device)]] : [],
                    }
            ),
        ];
        Tunnel[] tunnels =
        [
            .. Tunnels.Select((settings, index) => new Tunnel(index, settings, workers, Node.SourcePorts)),
        ];
        var fib = new Fib(
            interfaces,
            tunnels,
            [.. (Node.Bgp?.Templates ?? []).Select(template => new Tunnel(-1, template, workers, Node.SourcePorts))],
            [.. Neighbors.Select(neighbor => new Neighbor(interfaces[neighbor.Interface], neighbor.Address))],
            new ServiceTable(Services, interfaces, tunnels, workers),
            new BierTable(Subdomains, interfaces, tunnels, workers),
            workers
        )
        {
            Oam = { EchoSources = Node.EchoSources },
            Labels = new IncomingLabelMap(Labels.Sum(label => Math.Max(label.From.Length, 1)), workers),
            SourcePorts = Node.SourcePorts,
            TtlModel = Node.TtlModel,
        };

        foreach (ViaGroup group in ViaGroups)
            fib.NextHops.Add(group);
        foreach (RouteSetting route in Routes)
            fib.Interfaces[route.Interface].Routes.Set(route.Prefix, route.ViaGroup);
        foreach (VpnSettings vpn in Node.Bgp?.Vpns ?? [])
            interfaces[vpn.Interface].MakeRoomToLearn(fib.NextHops, Node.Bgp!.HasDtls);
        new TenantUse(this, fib.Tenancy).Enter();
        foreach (LabelSetting label in Labels)
        {
            if (label.From.IsEmpty)
                fib.Labels.Set(label.Label, null, label.Action);
            foreach (int from in label.From)
                fib.Labels.Set(label.Label, from, label.Action);
        }

        return fib;
    }
}
