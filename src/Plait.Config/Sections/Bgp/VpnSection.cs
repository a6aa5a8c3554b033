using System.Collections.Immutable;
using Plait.Engine;
using Plait.Engine.Interfaces;
using Plait.Engine.Mpls;
using Plait.Engine.Vpn;
using Plait.Wire;

namespace Plait.Config.Sections.Bgp;

/// <summary>Reads <c>vpns</c>. It comes after all else that has labels, so that those it chooses are free.</summary>
internal sealed class VpnSection(Named<InterfaceSettings> interfaces, RouteSection routes, IncomingLabels incoming)
{
    public static readonly Keys Keys = new("a VPN", ["interface", "rd", "import", "export", "announce", "label", "install", "local-preference"]);

    // The upper half of the labels, away from those that people write.
    private const uint FirstChosen = 1 << 19;

    public ImmutableArray<VpnSettings> Read(Value? list)
    {
        List<(Value At, VpnSettings Vpn)> all = [];
        (Dictionary<int, int> tables, Dictionary<VpnId, int> names) = ([], []);
        foreach (Value item in list?.Items() ?? [])
        {
            if (Section.Read(item, Keys) is not { } section || Read(section) is not { } vpn)
                continue;
            if (!tables.TryAdd(vpn.Interface, item.Place.Line))
                section["interface"]?.Error($"this interface is the VPN's on line {tables[vpn.Interface]} too; give each VPN its own");
            else if (!names.TryAdd(vpn.Rd, item.Place.Line))
                section["rd"]?.Error($"the VPN on line {names[vpn.Rd]} has this rd too; give each its own");
            if (vpn.Label != 0)
                incoming.AddVpn(section["label"]!.Value, vpn.Label, new LabelAction(LabelOperation.Deliver, vpn.Interface));
            all.Add((item, vpn));
        }

        // A label follows from the rd alone, so it stays the same across restarts and as other VPNs come and go.
        foreach ((int index, (Value at, VpnSettings vpn)) in all.Index().Where(one => one.Item.Vpn.Label == 0).OrderBy(one => one.Item.Vpn.Rd.Bits).ToArray())
        {
            uint label = FirstChosen + (uint)default(FlowHash).With(vpn.Rd.Bits).Pick(FirstChosen);
            for (int tries = 0; tries < 1000 && incoming.IsTaken(label); tries++)
                label = FirstChosen + (label + 1) % FirstChosen;
            incoming.AddVpn(at, label, new LabelAction(LabelOperation.Deliver, vpn.Interface));
            all[index] = (at, vpn with { Label = label });
        }

        return [.. all.Select(one => one.Vpn)];
    }

    private static VpnId? ReadId(Value? value) => value is not { } given ? null : VpnId.Parse(given.Text) ?? given.Expected<VpnId?>("two numbers such as '65000:1', or an IPv4 address and a number, of 48 bits in all");

    private static ImmutableArray<VpnId> ReadTargets(Value? list) => [.. (list?.Items() ?? []).Select(item => ReadId(item)).OfType<VpnId>().Distinct()];

    private static ImmutableArray<Prefix> ReadPrefixes(Value? list) => [.. (list?.Items() ?? []).Select(item => item.Network()).OfType<Prefix>().Distinct()];

    private VpnSettings? Read(Section section)
    {
        int? table = section.Required("interface", "NAME") is { } name ? InterfaceSection.Find(interfaces, name, forFrames: false) : null;
        VpnId? rd = ReadId(section.Required("rd", "'65000:1'"));
        var vpn = new VpnSettings(
            table ?? 0, rd ?? default, ReadTargets(section["import"]), ReadTargets(section["export"]), ReadPrefixes(section["announce"]), (uint)(section["label"]?.Integer((int)Labels.First, (int)Labels.Last) ?? 0))
        {
            Install = section["install"] is { } install ? ReadPrefixes(install) : null,
            Preference = (uint?)section["local-preference"]?.Integer(0, int.MaxValue) ?? VpnSettings.DefaultPreference,
        };
        if (vpn.Export.Length > VpnSettings.MostTargets)
            section["export"]?.Error($"{vpn.Export.Length} route targets are more than the limit of {VpnSettings.MostTargets}");
        if (!vpn.Announce.IsEmpty && section["export"] is null && !section.HasRefusedKey)
            section["announce"]?.Warn("with no route target, no other node will import these prefixes; add 'export'");
        foreach (Prefix prefix in table is null ? [] : vpn.Install ?? [])
            routes.Install(section["install"]!.Value, table!.Value, prefix);
        if (table is not null && interfaces[table.Value] is { InstallRoutes: true } settings && vpn is { Install: null, Import.IsEmpty: false } && routes.TryLearn(settings) is { } other)
            section.Warn($"the interface {UserText.Quote(other.Name)} installs learned routes in the same namespace, so VPNs with the same addresses would mix; give one a netns, or 'install'");
        return table is null || rd is null ? null : vpn;
    }
}
