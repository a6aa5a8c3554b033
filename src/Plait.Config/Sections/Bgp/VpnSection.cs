using System.Collections.Immutable;
using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bgp;

/// <summary>
/// Reads <c>vpns</c> and <c>softwire</c>. It comes after all else that has labels, so that those it chooses are free.
/// </summary>
internal sealed class VpnSection(Named<InterfaceSettings> interfaces, RouteSection routes, IncomingLabels incoming)
{
    private static readonly string[] SharedKeys =
    [
        "interface",
        "import",
        "export",
        "announce",
        "redistribute",
        "site-of-origin",
        "install",
        "local-preference",
        "metric",
    ];

    public static readonly Keys Keys = new("a VPN", [.. SharedKeys, "rd", "label", "from"]);
    public static readonly Keys SoftwireKeys = new("softwire", [.. SharedKeys, "tunnel"]);

    // The upper half of the labels, away from those that people write.
    private const uint FirstChosen = 1 << 19;
    private const int MaxDraws = 1000;

    private readonly Dictionary<string, Place> _interfaceLines = [];

    /// <summary>The softwire's <c>tunnel</c>, once it has been read.</summary>
    public Value? SoftwireTunnel { get; private set; }

    public ImmutableArray<VpnSettings> Read(Value? vpns, Value? softwire)
    {
        VpnSettings[] all = ReadVpns(vpns);
        return ReadSoftwire(softwire) is { } mesh ? [.. all, mesh] : [.. all];
    }

    private VpnSettings[] ReadVpns(Value? list)
    {
        List<VpnEntry> all = [];
        Dictionary<RouteDistinguisher, Place> rdLines = [];
        foreach (Value item in list?.Items() ?? [])
        {
            if (Section.Read(item, Keys) is not { } section || ReadVpn(section) is not { } vpn)
                continue;
            if (TryClaimInterface(section, vpn) && !rdLines.TryAdd(vpn.Rd, item.Place))
                section["rd"]
                    ?.Error($"the VPN on {section.LineOf(rdLines[vpn.Rd])} has this rd too; give each its own");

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

    private VpnSettings? ReadVpn(Section section)
    {
        RouteDistinguisher? rd = ReadId(section.Required("rd", "'65000:1'"));
        uint label = section["label"]?.Label() ?? 0;
        VpnSettings? vpn = Read(section, rd ?? default);
        if (vpn is { MayAnnounce: true } && section["export"] is null && !section.HasRefusedKey)
            (section["announce"] ?? section["redistribute"])?.Warn(
                "with no route target, no other node will import these prefixes; add 'export'"
            );
        return rd is null || vpn is null ? null : vpn with { Label = label, IsLabelChosen = section["label"] is null };
    }

    private VpnSettings? ReadSoftwire(Value? value)
    {
        if (value is not { } given || Section.Read(given, SoftwireKeys) is not { } section)
            return null;

        SoftwireTunnel = section["tunnel"];
        return Read(section, RouteDistinguisher.None) is { } softwire && TryClaimInterface(section, softwire)
            ? softwire
            : null;
    }

    private bool TryClaimInterface(Section section, VpnSettings vpn)
    {
        if (_interfaceLines.TryAdd(vpn.Interface, section.Place))
            return true;
        section["interface"]
            ?.Error(
                $"this interface is the VPN's on {section.LineOf(_interfaceLines[vpn.Interface])} too; give each VPN its own"
            );
        return false;
    }

    /// <summary>Reads the keys that a VPN and a softwire share.</summary>
    private VpnSettings? Read(Section section, RouteDistinguisher rd)
    {
        Entry<InterfaceSettings>? vrf = InterfaceSection.Find(
            interfaces,
            section.Required("interface", "NAME"),
            forFrames: false
        );
        var vpn = new VpnSettings(
            vrf?.Name ?? "",
            rd,
            ReadTargets(section["import"]),
            ReadTargets(section["export"]),
            AnnounceSection.Read(section["announce"]),
            Label: 0
        )
        {
            Install = section["install"] is { } install ? ReadPrefixes(install) : null,
            Preference = AnnounceSection.ReadPreference(section["local-preference"]) ?? VpnSettings.DefaultPreference,
            Metric = section["metric"]?.Integer(0, int.MaxValue) ?? VpnSettings.DefaultMetric,
            Redistribute = RedistributeSection.Read(section["redistribute"], vrf?.Settings),
            SiteOfOrigin = ReadId(section["site-of-origin"]),
        };
        if (vpn.Export.Length > VpnSettings.MaxTargets)
            section["export"]
                ?.Error($"{vpn.Export.Length} route targets are more than the limit of {VpnSettings.MaxTargets}");
        if (vrf is null)
            return null;

        CheckKernelRoutes(section, vrf, vpn);
        return vpn;
    }

    private void CheckKernelRoutes(Section section, Entry<InterfaceSettings> vrf, VpnSettings vpn)
    {
        foreach (Prefix prefix in vpn.Install ?? [])
            routes.Install(section["install"]!.Value, vrf, prefix);

        if (
            vpn.Install is not null
            || vpn is { Import.IsEmpty: true, IsSoftwire: false }
            || vrf.Settings is not { InstallRoutes: true } settings
        )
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
