using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;

namespace Plait.Engine.Tables;

/// <summary>Builds the <see cref="Fib"/> that a file describes.</summary>
internal sealed class FibBuilder
{
    private readonly NodeConfig _config;
    private readonly StateStore _state;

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
        Fib fib = CreateFib(CreateInterfaces(), CreateTunnels());
        AddRoutes(fib);
        new TenantUse(_config, fib.Tenancy).Enter();
        AddLabels(fib);
        return fib;
    }

    private Interface[] CreateInterfaces()
    {
        var vlans = _config
            .Interfaces.Where(link => link.Vlan != 0)
            .ToLookup(link => (link.Netns, link.Device), link => link.Vlan);
        HashSet<int> tenants = _config.FindTenants();
        var interfaces = new Interface[_config.Interfaces.Count];
        foreach ((int index, InterfaceSettings settings) in _config.Interfaces.Index())
        {
            interfaces[index] = new Interface(index, settings, _state)
            {
                HasTenant = tenants.Contains(index),
                OtherVlans = settings.Vlan == 0 ? [.. vlans[(settings.Netns, settings.Device)]] : [],
            };
        }

        return interfaces;
    }

    private Tunnel[] CreateTunnels() => [.. _config.Tunnels.Select((settings, index) => CreateTunnel(index, settings))];

    private Tunnel CreateTunnel(int index, TunnelSettings settings) =>
        new(index, settings, _state, _config.Node.SourcePorts);

    // A template carries nothing, so it has no place in the node's store.
    private Tunnel CreateTemplate(TunnelSettings settings) =>
        new(-1, settings, new StateStore(_state.Workers), _config.Node.SourcePorts);

    private Fib CreateFib(Interface[] interfaces, Tunnel[] tunnels)
    {
        NodeSettings node = _config.Node;
        Tunnel[] templates = [.. (node.Bgp?.Templates ?? []).Select(CreateTemplate)];
        Neighbor[] neighbors =
        [
            .. _config.Neighbors.Select(next => new Neighbor(interfaces[next.Interface], next.Address, _state)),
        ];
        var services = new ServiceTable(_config.Services, interfaces, tunnels, _state);
        var bier = new BierTable(_config.Subdomains, interfaces, tunnels, _state);
        int labelEntries = _config.Labels.Sum(label => Math.Max(label.From.Length, 1));
        return new Fib(interfaces, tunnels, templates, neighbors, services, bier, _state)
        {
            Oam = { EchoSources = node.EchoSources },
            Labels = new IncomingLabelMap(labelEntries, _state.Workers),
            SourcePorts = node.SourcePorts,
            TtlModel = node.TtlModel,
        };
    }

    private void AddRoutes(Fib fib)
    {
        foreach (ViaGroup group in _config.ViaGroups)
            fib.NextHops.Add(group);
        foreach (RouteSetting route in _config.Routes)
            fib.Interfaces[route.Interface].StaticRoutes.Set(route.Prefix, route.ViaGroup);
        foreach ((int link, PseudowireSettings pseudowire) in _config.Pseudowires)
            fib.Interfaces[link].Pseudowire = new Pseudowire(pseudowire.Group, pseudowire.ControlWord);
    }

    private void AddLabels(Fib fib)
    {
        foreach (LabelSetting label in _config.Labels)
        {
            LabelAction action = Resolve(label.Action);
            if (label.From.IsEmpty)
                fib.Labels.Set(label.Label, null, action);
            foreach (int from in label.From)
                fib.Labels.Set(label.Label, from, action);
        }
    }

    private static LabelAction Resolve(LabelActionSettings action) =>
        new(
            action.Operation,
            action.Operation == LabelOperation.Bier ? BierTable.Target(action.Target, action.Set) : action.Target
        );
}
