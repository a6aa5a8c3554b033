using System.Collections.Immutable;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bier;

/// <summary>Reads one subdomain's <c>neighbors</c>.</summary>
internal sealed class NeighborSection(Section subdomain, Named<TunnelSettings> tunnels)
{
    public static readonly Keys Keys = new("a neighbor", ["tunnel", "bfr-ids", "label", "gateways", "backup"]);

    private readonly List<(Section At, ImmutableArray<IdRange> BfrIds, bool IsBackup)> _entries = [];
    private readonly HashSet<(string Tunnel, bool IsBackup)> _used = [];
    private readonly Dictionary<string, uint?> _labels = [];
    private readonly Dictionary<Address, string> _unscoped = [];

    /// <summary>The first step, since the highest BFR-id tells how many sets there are.</summary>
    public void ReadBfrIds(BfrIds ids)
    {
        foreach (Section entry in Section.ReadEach(subdomain["neighbors"], Keys))
        {
            bool isBackup = entry["backup"]?.Boolean() ?? false;
            bool mayBeRouted = subdomain.Has("routers") && !isBackup;
            Value? list = mayBeRouted ? entry["bfr-ids"] : entry.Required("bfr-ids", "[2, 10-20]");
            _entries.Add((entry, ids.Read(list), isBackup));
        }
    }

    public ImmutableArray<BierNeighborSettings> Read(int sets) =>
        [.. _entries.Select(entry => Read(entry.At, entry.BfrIds, entry.IsBackup, sets))];

    private static Gateway? ReadGateway(Value item)
    {
        string[] parts = (item.Text ?? "").Split('%', 2);
        bool hasEmptyDevice = parts is [_, ""];
        if (!Address.TryParse(parts[0], out Address address) || !address.IsUnicast || hasEmptyDevice)
            return item.Expected<Gateway?>("the address of a router, such as 198.18.1.2 or \"fe80::2%eth1\"");
        return new Gateway(address, parts.ElementAtOrDefault(1));
    }

    private BierNeighborSettings Read(Section section, ImmutableArray<IdRange> bfrIds, bool isBackup, int sets)
    {
        Entry<TunnelSettings>? entry = ViaSection.FindSender(tunnels, section.Required("tunnel", "NAME"));
        uint? label = SubdomainSection.ReadFirst(section["label"], Labels.First, sets);
        var neighbor = new BierNeighborSettings(entry?.Name ?? "", bfrIds, label)
        {
            Gateways = [.. (section["gateways"]?.Items() ?? []).Select(ReadGateway).OfType<Gateway>()],
            Backup = isBackup,
        };
        if (!subdomain.Has("routers") && !subdomain.HasRefusedKey)
            section["gateways"]
                ?.Error("gateways is for following the kernel's routes; give the subdomain 'routers', or remove it");
        if (entry?.Settings is { } tunnel)
            Check(section, neighbor, tunnel);
        WarnOfSharedLinkLocal(section, neighbor);
        return neighbor;
    }

    // Routers on different links often have the same link-local address, and would count as equal-cost neighbors.
    private void WarnOfSharedLinkLocal(Section section, BierNeighborSettings neighbor)
    {
        foreach (Gateway gateway in neighbor.Gateways.Where(gateway => gateway.Device is null))
        {
            Address address = gateway.Address;
            if (!address.IsV6LinkLocal || _unscoped.TryAdd(address, neighbor.Tunnel))
                continue;
            if (_unscoped[address] != neighbor.Tunnel)
                section["gateways"]
                    ?.Warn(
                        $"the tunnel {UserText.Quote(_unscoped[address])} has this gateway too, so a route by either "
                            + $"would use both; name each one's link, as in \"{address}%eth1\""
                    );
        }
    }

    private void Check(Section section, BierNeighborSettings neighbor, TunnelSettings tunnel)
    {
        Value name = section["tunnel"]!.Value;
        string quoted = UserText.Quote(tunnel.Name);
        if (tunnel.Payload == Payload.Ip || tunnel.IsMulticast)
            name.Error($"the tunnel {quoted} cannot carry BIER; name one with payload bier or mpls, to one address");
        else if (!_used.Add((tunnel.Name, neighbor.Backup)))
            name.Error(
                $"the tunnel {quoted} is already a {(neighbor.Backup ? "backup" : "neighbor")}; "
                    + "list all its BFR-ids in one entry"
            );
        else if (tunnel.Payload == Payload.Mpls)
            section.Required("label", "2000");
        else if (section["label"] is { } label)
            label.Error(
                $"the tunnel {quoted} has payload bier, which takes the subdomain's bift-id; "
                    + "remove this key, or use an mpls tunnel"
            );
        else if (subdomain.Has("label"))
            subdomain.Required("bift-id", "1000");

        if (_labels.TryAdd(tunnel.Name, neighbor.Label))
            TunnelChecks.WarnOfUncontrolled(name, tunnel, "multicast");
        else if (_labels[tunnel.Name] is { } first && neighbor.Label is { } second && first != second)
            section["label"]
                ?.Error($"the other entry of the tunnel {quoted} has the label {first}; give both the same");
    }
}
