using System.Collections.Immutable;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;

namespace Plait.Engine.Tables;

/// <summary>
/// Builds the <see cref="Fib"/> that a file describes, and turns the model's names into places in it.
/// </summary>
internal sealed class FibBuilder
{
    private readonly NodeConfig _config;
    private readonly StateStore _state;
    private readonly OrderedDictionary<string, Interface> _interfaces = [];
    private readonly OrderedDictionary<string, Tunnel> _tunnels = [];
    private readonly OrderedDictionary<NeighborSettings, Neighbor> _neighbors = [];

    private FibBuilder(NodeConfig config, StateStore state)
    {
        _config = config;
        _state = state;
    }

    /// <summary>Builds the tables of a node that starts. The last of the workers owns the DetNet services.</summary>
    public static Fib Build(NodeConfig config, int workers) => new FibBuilder(config, new StateStore(workers)).Build();

    /// <summary>
    /// Builds the tables for a reload, which share their state with the running ones and leave those as they are.
    /// </summary>
    public static Fib Build(NodeConfig config, Fib running) => new FibBuilder(config, running.State.Fork()).Build();

    private Fib Build()
    {
        CreateInterfaces();
        CreateAdjacencies();
        Fib fib = CreateFib();

        // By the number of each ViaGroupId, the group's index in the next-hop table.
        int[] groups = [.. _config.ViaGroups.Select(group => fib.NextHops.Add(Resolve(group)))];
        AddRoutes(groups);
        AddPseudowires(fib);
        new TenantUse(_config, _interfaces, _tunnels, fib.Tenancy).Enter();
        AddLabels(fib, groups);
        return fib;
    }

    private void CreateInterfaces()
    {
        var vlans = _config
            .Interfaces.Where(link => link.Vlan != 0)
            .ToLookup(link => (link.Netns, link.Device), link => link.Vlan);
        HashSet<string> tenants = [.. _config.FindTenants().Select(link => link.Name)];
        foreach ((int index, InterfaceSettings settings) in _config.Interfaces.Index())
        {
            _interfaces[settings.Name] = new Interface(index, settings, _state)
            {
                HasTenant = tenants.Contains(settings.Name),
                OtherVlans = settings.Vlan == 0 ? [.. vlans[(settings.Netns, settings.Device)]] : [],
            };
        }
    }

    private void CreateAdjacencies()
    {
        foreach ((int index, TunnelSettings settings) in _config.Tunnels.Index())
            _tunnels[settings.Name] = CreateTunnel(index, settings, _state);
        foreach (TunnelSettings settings in _config.Subdomains.SelectMany(subdomain => subdomain.StraightTunnels))
            _tunnels[settings.Name] = new(_tunnels.Count, settings, _state, _config.Node.SourcePorts)
            {
                IsStraight = true,
            };
        foreach (NeighborSettings neighbor in _config.FindNeighbors())
            _neighbors[neighbor] = new Neighbor(_interfaces[neighbor.Interface], neighbor.Address, _state);
    }

    private Tunnel CreateTunnel(int index, TunnelSettings settings, StateStore state) =>
        new(index, settings, state, _config.Node.SourcePorts) { Deliver = IndexOf(settings.Deliver) };

    // A template carries nothing, so it has no place in the node's store.
    private Tunnel CreateTemplate(TunnelSettings settings) =>
        CreateTunnel(-1, settings, new StateStore(_state.Workers));

    private Fib CreateFib()
    {
        NodeSettings node = _config.Node;
        Tunnel[] templates = [.. (node.Bgp?.Templates ?? []).Select(CreateTemplate)];
        var services = new ServiceTable(_config.Services, _interfaces, _tunnels, _state);
        var bier = new BierTable(_config.Subdomains, _interfaces, _tunnels, _state);
        int labelEntries = _config.Labels.Sum(label => Math.Max(label.From.Length, 1));
        return new Fib(
            [.. _interfaces.Values],
            [.. _tunnels.Values],
            templates,
            [.. _neighbors.Values],
            services,
            bier,
            _state
        )
        {
            Oam = { EchoSources = node.EchoSources },
            Labels = new IncomingLabelMap(labelEntries, _state.Workers),
            SourcePorts = node.SourcePorts,
            TtlModel = node.TtlModel,
        };
    }

    private void AddRoutes(int[] groups)
    {
        foreach ((string name, ImmutableArray<RouteSettings> routes) in _config.Routes)
        {
            Interface vrf = _interfaces[name];
            foreach (RouteSettings route in routes)
                vrf.StaticRoutes.Set(route.Prefix, groups[route.Via.Number]);
        }
    }

    private void AddPseudowires(Fib fib)
    {
        foreach ((string link, PseudowireSettings pseudowire) in _config.Pseudowires)
        {
            int group = fib.NextHops.Add(Resolve(pseudowire.Via));
            _interfaces[link].Pseudowire = new Pseudowire(group, pseudowire.ControlWord);
        }
    }

    private void AddLabels(Fib fib, int[] groups)
    {
        Dictionary<uint, int> bierSets = FindBierSets(fib.Bier);
        foreach ((uint label, ImmutableArray<LabelSource> from, LabelActionSettings settings) in _config.Labels)
        {
            int target = settings.Operation switch
            {
                LabelOperation.Forward => groups[settings.Via.Number],
                LabelOperation.Bier => bierSets[label],
                _ => IndexOf(settings.Interface) ?? 0,
            };
            var action = new LabelAction(settings.Operation, target);
            if (from.IsEmpty)
                fib.Labels.Set(label, null, action);
            foreach (LabelSource source in from)
                fib.Labels.Set(label, Resolve(source), action);
        }
    }

    /// <summary>By label, the set that is received with it.</summary>
    private static Dictionary<uint, int> FindBierSets(BierTable bier)
    {
        Dictionary<uint, int> sets = [];
        foreach (Subdomain subdomain in bier.Subdomains)
        {
            if (subdomain.Settings.Label is not { } first)
                continue;
            for (int set = 0; set < subdomain.Sets.Length; set++)
                sets[first + (uint)set] = BierTable.Target(subdomain.Index, set);
        }

        return sets;
    }

    private int? IndexOf(string? link) => link is null ? null : _interfaces[link].Index;

    private int Resolve(LabelSource source) =>
        source.Kind == LabelSourceKind.Tunnel
            ? _tunnels[source.Name].Index
            : IncomingLabelMap.Source(_interfaces[source.Name]);

    private ViaGroup Resolve(ViaGroupSettings group) =>
        new([.. group.Vias.Select(Resolve)], group.Replicates, IndexOf(group.Deliver));

    private Via Resolve(ViaSettings via)
    {
        // The next-hop table has the neighbors after the tunnels.
        int adjacency = via.Tunnel is { } tunnel
            ? _tunnels[tunnel].Index
            : _tunnels.Count + _neighbors.IndexOf(via.Neighbor!);
        return new Via(adjacency, via.Labels)
        {
            Weight = via.Weight,
            Backup = via.Backup,
            Tc = via.Tc,
            EntropyLabel = via.EntropyLabel,
        };
    }
}
