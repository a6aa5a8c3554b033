using System.Collections.Immutable;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

/// <summary>Reads the <c>via</c> or <c>replicate</c> of a route, a label or a pseudowire.</summary>
internal sealed class ViaSection(Named<InterfaceSettings> interfaces, Named<TunnelSettings> tunnels)
{
    public static readonly Keys Keys = new(
        "a via",
        ["tunnel", "interface", "next-hop", "labels", "weight", "backup", "tc", "entropy-label"]
    );

    public const int MaxTc = 7;

    public static bool IsIn(Section owner) => owner.Has("via") || owner.Has("replicate");

    /// <summary>Null if the owner has neither key.</summary>
    /// <param name="owner">The route, label or pseudowire.</param>
    /// <param name="deliver">The interface that gets a copy too.</param>
    /// <param name="uncontrolled">
    /// What the traffic is, if it is known to have no congestion control. Replicated traffic has none.
    /// </param>
    /// <param name="check">The owner's own demands on each via.</param>
    public ViaGroupSettings? Read(
        Section owner,
        string? deliver = null,
        string? uncontrolled = null,
        Action<Value, ViaSettings>? check = null
    )
    {
        if ((owner["replicate"] ?? owner["via"]) is not { } list)
            return null;

        bool replicates = list.Key == "replicate";
        if (replicates)
        {
            owner["via"]?.Error("via shares flows and replicate copies them; keep one of the two");
            uncontrolled ??= "replicated traffic";
        }

        Value[] items = list.Items();
        if (items.Length == 0)
            list.Error($"{list.Key} is empty; give at least one via, such as {{tunnel: NAME, labels: [200]}}");

        IEnumerable<ViaSettings?> vias = items.Select(item => ReadVia(item, replicates, uncontrolled, check));
        return new ViaGroupSettings([.. vias.OfType<ViaSettings>()], replicates, deliver);
    }

    public static ImmutableArray<uint> ReadLabels(Value? list)
    {
        Value[] items = list?.Items() ?? [];
        if (items.Length > LabelStack.MaxPushed)
            list?.Error($"{items.Length} labels are more than the limit of {LabelStack.MaxPushed} that a via may push");
        return [.. items.Select(item => ReadPushedLabel(item) ?? Labels.First)];
    }

    public static Entry<TunnelSettings>? FindSender(Named<TunnelSettings> tunnels, Value? name)
    {
        Entry<TunnelSettings>? tunnel = tunnels.Find(name);
        if (tunnel?.Settings is { Sends: false })
            name?.Error(
                $"the tunnel {UserText.Quote(tunnel.Name)} only receives; "
                    + "send through one whose remote is one address and whose direction is both or send"
            );
        return tunnel;
    }

    /// <summary>A check for the vias of an IPv6 route.</summary>
    public void CheckIpv6(Value at, ViaSettings via)
    {
        if (TunnelOf(via) is { } tunnel)
            TunnelChecks.WarnOfNarrow(at, tunnel, tunnel.Payload == Payload.Ip ? 0 : via.MplsStackSize);
    }

    private static uint? ReadPushedLabel(Value item) =>
        item.AsInteger() switch
        {
            Labels.Ipv4ExplicitNull => Labels.Ipv4ExplicitNull,
            Labels.Ipv6ExplicitNull => Labels.Ipv6ExplicitNull,
            Labels.ImplicitNull => item.Expected<uint?>("left out to pop, since implicit null is never sent"),
            _ => item.Label("explicit null (0 or 2), or "),
        };

    /// <summary>Whether the via's labels suit its tunnel, if it has one. If not, that is an error.</summary>
    private static bool CheckLabels(Section section, ViaSettings via, TunnelSettings? tunnel)
    {
        if (tunnel?.Payload == Payload.Bier)
        {
            section["tunnel"]
                ?.Error(
                    $"the tunnel {UserText.Quote(tunnel.Name)} carries BIER alone; "
                        + "list it among a subdomain's neighbors, or name another"
                );
            return false;
        }

        if (tunnel?.Payload == Payload.Ip && (!via.Labels.IsEmpty || via.Tc is not null || via.EntropyLabel))
        {
            Value? stray = section["labels"] ?? section["tc"] ?? section["entropy-label"];
            stray?.Error(
                $"the tunnel {UserText.Quote(tunnel.Name)} has payload ip, which carries no labels; "
                    + "remove this key, or use an mpls tunnel"
            );
            return false;
        }

        if (via.EntropyLabel && via.Labels.IsEmpty)
        {
            section["entropy-label"]
                ?.Error("an entropy label goes below the top label, and this via has none; add labels");
            return false;
        }

        return true;
    }

    private TunnelSettings? TunnelOf(ViaSettings via) => via.Tunnel is null ? null : tunnels[via.Tunnel].Settings;

    private ViaSettings? ReadVia(Value value, bool replicates, string? uncontrolled, Action<Value, ViaSettings>? check)
    {
        if (Section.Read(value, Keys) is not { } section)
            return null;

        bool isNative = section.Has("interface") || section.Has("next-hop");
        var via = new ViaSettings
        {
            Tunnel = isNative ? null : FindSender(tunnels, section.Required("tunnel", "NAME"))?.Name,
            Neighbor = isNative ? ReadNeighbor(section) : null,
            Labels = ReadLabels(section["labels"]),
            Weight = section["weight"]?.Integer(1, ushort.MaxValue) ?? 1,
            Backup = section["backup"]?.Boolean() ?? false,
            Tc = (byte?)section["tc"]?.Integer(0, MaxTc),
            EntropyLabel = section["entropy-label"]?.Boolean() ?? false,
        };
        if (replicates && (via.Weight != 1 || via.Backup))
        {
            Value? stray = section["weight"] ?? section["backup"];
            stray?.Error("under replicate every via gets every packet; remove this key");
        }

        if (via is { Tunnel: null, Neighbor: null })
            return null;

        TunnelSettings? tunnel = TunnelOf(via);
        if (CheckLabels(section, via, tunnel))
            check?.Invoke(value, via);
        if (tunnel is not null && uncontrolled is not null)
            TunnelChecks.WarnOfUncontrolled(value, tunnel, uncontrolled);
        return via;
    }

    private NeighborSettings? ReadNeighbor(Section section)
    {
        if (section["tunnel"] is { } tunnel)
        {
            tunnel.Error("a via has a tunnel, or an interface and a next-hop; keep one of the two");
            return null;
        }

        string? link = InterfaceSection.Find(interfaces, section.Required("interface", "NAME"), forFrames: true)?.Name;
        Address? address = section.Required("next-hop", "198.18.0.2")?.Address();
        if (address is { IsUnicast: false })
            return section["next-hop"]?.Expected<NeighborSettings>("the address of one host");
        return link is null || address is null ? null : new NeighborSettings(link, address.Value);
    }
}
