using System.Collections.Immutable;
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
        List<Entry> all = [];
        Dictionary<int, int> fib = [];
        Dictionary<VpnId, int> names = [];
        foreach (Value item in list?.Items() ?? [])
        {
            if (Section.Read(item, Keys) is not { } section || Read(section) is not { } vpn)
                continue;
            if (!fib.TryAdd(vpn.Interface, item.Place.Line))
                section["interface"]
                    ?.Error($"this interface is the VPN's on line {fib[vpn.Interface]} too; give each VPN its own");
            else if (!names.TryAdd(vpn.Rd, item.Place.Line))
                section["rd"]?.Error($"the VPN on line {names[vpn.Rd]} has this rd too; give each its own");

            ImmutableArray<int> from =
            [
                .. (section["from"]?.Items() ?? []).Select(incoming.ReadTunnel).OfType<int>().Distinct(),
            ];
            all.Add(new Entry(section["label"] ?? item, from) { Vpn = vpn });
            if (!vpn.IsLabelChosen)
                Give(all[^1], vpn.Label);
        }

        ChooseLabels([.. all.Where(entry => entry.Vpn.IsLabelChosen).DistinctBy(entry => entry.Vpn.Rd)]);
        return [.. all.Select(entry => entry.Vpn)];
    }

    private static uint Draw(VpnId rd, int draw)
    {
        FlowHash hash = default(FlowHash).With(rd.Bits);
        return FirstChosen + (uint)(draw == 0 ? hash : hash.With((ulong)draw)).Pick(FirstChosen);
    }

    private static VpnId? ReadId(Value? value) =>
        value is not { } given
            ? null
            : VpnId.Parse(given.Text)
                ?? given.Expected<VpnId?>(
                    "two numbers such as '65000:1', or an IPv4 address and a number, of 48 bits in all"
                );

    private static ImmutableArray<VpnId> ReadTargets(Value? list) =>
        [.. (list?.Items() ?? []).Select(item => ReadId(item)).OfType<VpnId>().Distinct()];

    private static ImmutableArray<Prefix> ReadPrefixes(Value? list) =>
        [.. (list?.Items() ?? []).Select(item => item.Network()).OfType<Prefix>().Distinct()];

    private VpnSettings? Read(Section section)
    {
        int? table = section.Required("interface", "NAME") is { } name
            ? InterfaceSection.Find(interfaces, name, forFrames: false)
            : null;
        VpnId? rd = ReadId(section.Required("rd", "'65000:1'"));
        var vpn = new VpnSettings(
            table ?? 0,
            rd ?? default,
            ReadTargets(section["import"]),
            ReadTargets(section["export"]),
            ReadPrefixes(section["announce"]),
            (uint)(section["label"]?.Integer((int)Labels.First, (int)Labels.Last) ?? 0)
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
        foreach (Prefix prefix in table is null ? [] : vpn.Install ?? [])
            routes.Install(section["install"]!.Value, table!.Value, prefix);
        if (
            table is not null
            && interfaces[table.Value] is { InstallRoutes: true } settings
            && vpn is { Install: null, Import.IsEmpty: false }
            && routes.TryLearn(settings) is { } other
        )
            section.Warn(
                $"the interface {UserText.Quote(other.Name)} installs learned routes in the same namespace, so VPNs with the same addresses would mix; give one a netns, or 'install'"
            );
        return table is null || rd is null ? null : vpn;
    }

    // A label follows from the rd alone, so it stays the same across restarts. One that two VPNs draw goes to neither,
    // since either may have had it before the restart, and other nodes may still be sending with it.
    private void ChooseLabels(List<Entry> pending)
    {
        HashSet<uint> contested = [];
        for (int draw = 0; draw < MaxDraws && pending.Count > 0; draw++)
        {
            ILookup<uint, Entry> drawn = pending.ToLookup(entry => Draw(entry.Vpn.Rd, draw));
            contested.UnionWith(drawn.Where(same => same.Count() > 1).Select(same => same.Key));
            foreach (
                IGrouping<uint, Entry> alone in drawn.Where(same =>
                    !contested.Contains(same.Key) && !incoming.IsTaken(same.Key)
                )
            )
                Give(alone.Single(), alone.Key);
            pending.RemoveAll(entry => entry.Vpn.Label != 0);
        }

        pending.ForEach(entry => entry.At.Error("no free label was found for this VPN; give it a 'label'"));
    }

    private void Give(Entry entry, uint label)
    {
        entry.Vpn = entry.Vpn with { Label = label };
        if (label != 0)
            incoming.AddVpn(
                entry.At,
                label,
                entry.From,
                new LabelActionSettings(LabelOperation.Deliver, entry.Vpn.Interface)
            );
    }

    private sealed record Entry(Value At, ImmutableArray<int> From)
    {
        public required VpnSettings Vpn { get; set; }
    }
}
