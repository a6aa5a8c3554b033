using System.Collections.Immutable;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

/// <summary>
/// Reads the <c>via</c> or <c>replicate</c> of a route, a label or a pseudowire. Equal lists become one group.
/// </summary>
internal sealed class ViaSection(Named<InterfaceSettings> interfaces, Named<TunnelSettings> tunnels)
{
    public static readonly Keys Keys = new(
        "a via",
        ["tunnel", "interface", "next-hop", "labels", "weight", "backup", "tc", "entropy-label"]
    );

    // Ordered sets, which .NET lacks: the values mean nothing.
    private readonly OrderedDictionary<ViaGroup, bool> _groups = [];
    private readonly OrderedDictionary<NeighborSetting, bool> _neighbors = [];

    public IReadOnlyList<ViaGroup> Groups => [.. _groups.Keys];

    public IReadOnlyList<NeighborSetting> Neighbors => [.. _neighbors.Keys];

    public static bool IsIn(Section owner) => owner["via"] is not null || owner["replicate"] is not null;

    /// <summary>Returns the group's index; null if the owner has neither key.</summary>
    /// <param name="owner">The route, label or pseudowire.</param>
    /// <param name="deliver">The interface that gets a copy too.</param>
    /// <param name="uncontrolled">
    /// What the traffic is, if it is known to have no congestion control. Replicated traffic has none.
    /// </param>
    /// <param name="check">The owner's own demands on each via.</param>
    public int? Read(Section owner, int? deliver = null, string? uncontrolled = null, Action<Value, Via>? check = null)
    {
        if ((owner["replicate"] ?? owner["via"]) is not { } list)
            return null;

        bool replicates = list.Key == "replicate";
        Value[] items = list.Items();
        if (replicates && owner["via"] is { } both)
            both.Error("via shares flows and replicate copies them; keep one of the two");
        if (items.Length == 0)
            list.Error($"{list.Key} is empty; give at least one via, such as {{tunnel: NAME, labels: [200]}}");

        var group = new ViaGroup(
            [
                .. items
                    .Select(item =>
                        ReadOne(item, replicates, uncontrolled ?? (replicates ? "replicated traffic" : null), check)
                    )
                    .OfType<Via>(),
            ],
            replicates,
            deliver
        );
        _groups.TryAdd(group, true, out int index);
        return index;
    }

    public static ImmutableArray<uint> ReadLabels(Value? list)
    {
        Value[] items = list?.Items() ?? [];
        if (items.Length > LabelStack.MaxPushed)
            list?.Error($"{items.Length} labels are more than the limit of {LabelStack.MaxPushed} that a via may push");

        return
        [
            .. items.Select(item =>
                item.AsInteger() switch
                {
                    Labels.Ipv4ExplicitNull => Labels.Ipv4ExplicitNull,
                    Labels.Ipv6ExplicitNull => Labels.Ipv6ExplicitNull,
                    Labels.ImplicitNull => item.Expected<uint?>("left out to pop, since implicit null is never sent")
                        ?? Labels.First,
                    _ => (uint?)item.Integer((int)Labels.First, (int)Labels.Last, "explicit null (0 or 2), or ")
                        ?? Labels.First,
                }
            ),
        ];
    }

    public static int? FindSender(Named<TunnelSettings> tunnels, Value? value)
    {
        if (value is not { } name || tunnels.Find(name) is not { } index)
            return null;
        if (tunnels[index] is { Sends: false } tunnel)
            name.Error(
                $"the tunnel {UserText.Quote(tunnel.Name)} only receives; send through one whose remote is one address and whose direction is both or send"
            );
        return index;
    }

    /// <summary>A check for the vias of an IPv6 route.</summary>
    public void CheckIpv6(Value at, Via via)
    {
        if (via.Next < tunnels.Count && tunnels[via.Next] is { } tunnel)
            TunnelChecks.WarnOfNarrow(
                at,
                tunnel,
                tunnel.Payload == Payload.Ip
                    ? 0
                    : (Math.Max(via.Labels.Length, 1) + (via.EntropyLabel ? 2 : 0)) * LabelEntry.Size
            );
    }

    private Via? ReadOne(Value value, bool replicates, string? uncontrolled, Action<Value, Via>? check)
    {
        if (Section.Read(value, Keys) is not { } section)
            return null;

        int? next =
            section["interface"] is null && section["next-hop"] is null
                ? FindSender(tunnels, section.Required("tunnel", "NAME"))
                : ReadNeighbor(section);
        var via = new Via(next ?? 0, ReadLabels(section["labels"]))
        {
            Weight = section["weight"]?.Integer(1, ushort.MaxValue) ?? 1,
            Backup = section["backup"]?.Boolean() ?? false,
            Tc = (byte?)section["tc"]?.Integer(0, 7),
            EntropyLabel = section["entropy-label"]?.Boolean() ?? false,
        };
        if (replicates && (via.Weight != 1 || via.Backup))
            (section["weight"] ?? section["backup"])?.Error(
                "under replicate every via gets every packet; remove this key"
            );
        if (next is null)
            return null;

        TunnelSettings? tunnel = next < tunnels.Count ? tunnels[next.Value] : null;
        if (tunnel?.Payload == Payload.Bier)
            section["tunnel"]
                ?.Error(
                    $"the tunnel {UserText.Quote(tunnel.Name)} carries BIER alone; list it among a subdomain's neighbors, or name another"
                );
        else if (tunnel?.Payload == Payload.Ip && (!via.Labels.IsEmpty || via.Tc is not null || via.EntropyLabel))
            (section["labels"] ?? section["tc"] ?? section["entropy-label"])?.Error(
                $"the tunnel {UserText.Quote(tunnel.Name)} has payload ip, which carries no labels; remove this key, or use an mpls tunnel"
            );
        else if (via.EntropyLabel && via.Labels.IsEmpty)
            section["entropy-label"]
                ?.Error("an entropy label goes below the top label, and this via has none; add labels");
        else
            check?.Invoke(value, via);
        if (tunnel is not null && uncontrolled is not null)
            TunnelChecks.WarnOfUncontrolled(value, tunnel, uncontrolled);
        return via;
    }

    private int? ReadNeighbor(Section section)
    {
        if (section["tunnel"] is { } tunnel)
        {
            tunnel.Error("a via has a tunnel, or an interface and a next-hop; keep one of the two");
            return null;
        }

        int? link = section.Required("interface", "NAME") is { } name
            ? InterfaceSection.Find(interfaces, name, forFrames: true)
            : null;
        Address? address = section.Required("next-hop", "198.18.0.2")?.Address();
        if (address is { IsUnicast: false })
            address = section["next-hop"]?.Expected<Address?>("the address of one host");
        if (link is null || address is null)
            return null;

        _neighbors.TryAdd(new NeighborSetting(link.Value, address.Value), true, out int index);
        return tunnels.Count + index;
    }
}
