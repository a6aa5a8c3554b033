using System.Collections.Immutable;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bgp;

/// <summary>Reads <c>vpns</c>. It comes after all else that has labels, so that those it chooses are free.</summary>
internal sealed class VpnSection(Named<InterfaceSettings> interfaces, RouteSection routes, IncomingLabels incoming)
{
    public static readonly Keys Keys = new(
        "a VPN",
        ["interface", "rd", "import", "export", "announce", "label", "install", "local-preference", "metric", "from"]
    );

    // The upper half of the labels, away from those that people write.
    private const uint FirstChosen = 1 << 19;
    private const int MaxDraws = 1000;

    public ImmutableArray<VpnSettings> Read(Value? list)
    {
        List<VpnEntry> all = [];
        Dictionary<string, int> interfaceLines = [];
        Dictionary<RouteDistinguisher, int> rdLines = [];
        foreach (Value item in list?.Items() ?? [])
        {
            if (Section.Read(item, Keys) is not { } section || Read(section) is not { } vpn)
                continue;
            if (!interfaceLines.TryAdd(vpn.Interface, item.Place.Line))
                section["interface"]
                    ?.Error(
                        $"this interface is the VPN's on line {interfaceLines[vpn.Interface]} too; "
                            + "give each VPN its own"
                    );
            else if (!rdLines.TryAdd(vpn.Rd, item.Place.Line))
                section["rd"]?.Error($"the VPN on line {rdLines[vpn.Rd]} has this rd too; give each its own");

            var entry = new VpnEntry(section["label"] ?? item, ReadFrom(section["from"])) { Vpn = vpn };
            all.Add(entry);
            if (!vpn.IsLabelChosen)
                Give(entry, vpn.Label);
        }

        ChooseLabels([.. all.Where(entry => entry.Vpn.IsLabelChosen).DistinctBy(entry => entry.Vpn.Rd)]);
        return [.. all.Select(entry => entry.Vpn)];
    }

    private static uint Draw(RouteDistinguisher rd, int draw)
    {
        FlowHash hash = default(FlowHash).With(rd.Bits);
        return FirstChosen + (uint)(draw == 0 ? hash : hash.With((ulong)draw)).Pick(FirstChosen);
    }

    private static RouteDistinguisher? ReadId(Value? value) =>
        RouteDistinguisher.Parse(value?.Text)
        ?? value?.Expected<RouteDistinguisher?>(
            "two numbers such as '65000:1', or an IPv4 address and a number, of 48 bits in all"
        );

    private static ImmutableArray<RouteTarget> ReadTargets(Value? list) =>
        [
            .. (list?.Items() ?? [])
                .Select(item => ReadId(item))
                .OfType<RouteDistinguisher>()
                .Select(id => new RouteTarget(id))
                .Distinct(),
        ];

    private static ImmutableArray<Prefix> ReadPrefixes(Value? list) =>
        [.. (list?.Items() ?? []).Select(item => item.Network()).OfType<Prefix>().Distinct()];

    private ImmutableArray<LabelSource> ReadFrom(Value? list)
    {
        IEnumerable<string> tunnels = (list?.Items() ?? []).Select(name => incoming.ReadTunnel(name)).OfType<string>();
        return [.. tunnels.Distinct().Select(LabelSource.Tunnel)];
    }

    private VpnSettings? Read(Section section)
    {
        Entry<InterfaceSettings>? vrf = InterfaceSection.Find(
            interfaces,
            section.Required("interface", "NAME"),
            forFrames: false
        );
        RouteDistinguisher? rd = ReadId(section.Required("rd", "'65000:1'"));
        var vpn = new VpnSettings(
            vrf?.Name ?? "",
            rd ?? default,
            ReadTargets(section["import"]),
            ReadTargets(section["export"]),
            ReadPrefixes(section["announce"]),
            section["label"]?.Label() ?? 0
        )
        {
            Install = section["install"] is { } install ? ReadPrefixes(install) : null,
            Preference = (uint?)section["local-preference"]?.Integer(0, int.MaxValue) ?? VpnSettings.DefaultPreference,
            Metric = section["metric"]?.Integer(0, int.MaxValue) ?? VpnSettings.DefaultMetric,
            IsLabelChosen = section["label"] is null,
        };
        if (vpn.Export.Length > VpnSettings.MaxTargets)
            section["export"]
                ?.Error($"{vpn.Export.Length} route targets are more than the limit of {VpnSettings.MaxTargets}");
        if (!vpn.Announce.IsEmpty && section["export"] is null && !section.HasRefusedKey)
            section["announce"]?.Warn("with no route target, no other node will import these prefixes; add 'export'");
        if (vrf is null)
            return null;

        CheckKernelRoutes(section, vrf, vpn);
        return rd is null ? null : vpn;
    }

    private void CheckKernelRoutes(Section section, Entry<InterfaceSettings> vrf, VpnSettings vpn)
    {
        foreach (Prefix prefix in vpn.Install ?? [])
            routes.Install(section["install"]!.Value, vrf, prefix);

        if (vpn.Install is not null || vpn.Import.IsEmpty || vrf.Settings is not { InstallRoutes: true } settings)
            return;
        if (routes.TryLearn(settings) is { } other)
            section.Warn(
                $"the interface {UserText.Quote(other.Name)} installs learned routes in the same namespace, "
                    + "so VPNs with the same addresses would mix; give one a netns, or 'install'"
            );
    }

    // A label follows from the rd alone, so it stays the same across restarts. One that two VPNs draw goes to neither,
    // since either may have had it before the restart, and other nodes may still be sending with it.
    private void ChooseLabels(List<VpnEntry> pending)
    {
        HashSet<uint> contested = [];
        for (int draw = 0; draw < MaxDraws && pending.Count > 0; draw++)
        {
            foreach (IGrouping<uint, VpnEntry> drawers in pending.ToLookup(entry => Draw(entry.Vpn.Rd, draw)))
            {
                uint label = drawers.Key;
                if (drawers.Count() > 1)
                    contested.Add(label);
                else if (!contested.Contains(label) && !incoming.IsTaken(label))
                    Give(drawers.Single(), label);
            }

            pending.RemoveAll(entry => entry.Vpn.Label != 0);
        }

        foreach (VpnEntry entry in pending)
            entry.At.Error("no free label was found for this VPN; give it a 'label'");
    }

    private void Give(VpnEntry entry, uint label)
    {
        entry.Vpn = entry.Vpn with { Label = label };
        var deliver = new LabelActionSettings(LabelOperation.Deliver, entry.Vpn.Interface);
        if (label != 0)
            incoming.AddVpn(entry.At, new LabelSettings(label, entry.From, deliver));
    }

    private sealed record VpnEntry(Value At, ImmutableArray<LabelSource> From)
    {
        public required VpnSettings Vpn { get; set; }
    }
}
