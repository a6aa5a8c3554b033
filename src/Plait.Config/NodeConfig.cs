using System.Collections.Immutable;
using Plait.Engine;
using Plait.Engine.Interfaces;
using Plait.Engine.Mpls;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Config;

/// <summary>The keys at the top of the file.</summary>
internal sealed record NodeSettings(string Name)
{
    public const int MaxWorkers = 64;

    /// <summary>A full path; null takes the default.</summary>
    public string? Control { get; init; }

    /// <summary>Null chooses from the cores.</summary>
    public int? Workers { get; init; }

    public Offloads Offloads { get; init; } = Offloads.All;

    public int SourcePorts { get; init; } = Tables.DefaultSourcePorts;

    public TtlModel TtlModel { get; init; }
}

internal sealed record InterfaceSettings(string Name, ImmutableArray<Prefix> Addresses, int? Mtu, bool InstallRoutes, string? Netns);

internal readonly record struct RouteSetting(int Interface, Prefix Prefix, int ViaGroup);

/// <summary>An empty <c>From</c> allows every tunnel.</summary>
internal readonly record struct LabelSetting(uint Label, ImmutableArray<int> From, LabelAction Action);

/// <summary>A checked description of a node. Its parts name each other by their indexes in these lists.</summary>
internal sealed record NodeConfig(
    NodeSettings Node,
    IReadOnlyList<InterfaceSettings> Interfaces,
    IReadOnlyList<TunnelSettings> Tunnels,
    IReadOnlyList<Via[]> ViaGroups,
    IReadOnlyList<RouteSetting> Routes,
    IReadOnlyList<LabelSetting> Labels)
{
    public Tables BuildTables(int workers)
    {
        var tables = new Tables(
            [.. Interfaces.Select((settings, index) => new Interface(index, settings.Name, workers))],
            [.. Tunnels.Select((settings, index) => new Tunnel(index, settings, workers))])
        {
            SourcePorts = Node.SourcePorts,
            TtlModel = Node.TtlModel,
        };

        foreach (Via[] group in ViaGroups)
            tables.NextHops.Add(group);
        foreach (RouteSetting route in Routes)
            tables.Interfaces[route.Interface].Routes.Set(route.Prefix, route.ViaGroup);
        foreach (LabelSetting label in Labels)
        {
            if (label.From.IsEmpty)
                tables.Labels.Set(label.Label, null, label.Action);
            foreach (int from in label.From)
                tables.Labels.Set(label.Label, from, label.Action);
        }

        return tables;
    }
}
