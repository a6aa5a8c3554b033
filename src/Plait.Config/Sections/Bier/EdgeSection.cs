using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bier;

/// <summary>Reads the keys of a subdomain that say where multicast enters and leaves it.</summary>
internal sealed class EdgeSection(Named<InterfaceSettings> interfaces, RouteSection routes, BfrIds ids)
{
    public static readonly Keys GroupKeys = new(
        "a group",
        ["group", "source", "bfr-ids", "interface", "labels", "label-space"]
    );
    public static readonly Keys LabelKeys = new("an upstream label", ["label", "bfir-id", "deliver"]);

    private static readonly Prefix AllIpv4Groups = Prefix.Parse("224.0.0.0/4");
    private static readonly Prefix AllIpv6Groups = Prefix.Parse("ff00::/8");

    private readonly List<(string Interface, Prefix Prefix)> _destinations = [];
    private readonly Dictionary<(string Interface, Join Join), Place> _groupLines = [];
    private readonly Dictionary<(string Interface, Address Group), GroupSettings> _firstOfGroup = [];
    private readonly Dictionary<(uint Label, int BfirId), Place> _labelLines = [];

    public SubdomainSettings Read(Section section, SubdomainSettings subdomain)
    {
        if (!section.HasRefusedKey)
            CheckIsEdge(section);

        Entry<InterfaceSettings>? own = interfaces.Find(section["interface"]);
        if (own?.Settings is { } settings)
            RouteAllGroups(settings);

        IEnumerable<GroupSettings?> groups = Section
            .ReadEach(section["groups"], GroupKeys)
            .Select(group => ReadGroup(group, section["interface"]));
        return subdomain with
        {
            Interface = own?.Name,
            Groups = [.. groups.OfType<GroupSettings>()],
            Labels = [.. Section.ReadEach(section["labels"], LabelKeys).Select(ReadLabel)],
            Ingress = ids.Read(section["ingress"]),
            Destinations = [.. _destinations],
        };
    }

    private static void CheckIsEdge(Section section)
    {
        Value? edgeKey = section["interface"] ?? section["groups"] ?? section["labels"] ?? section["ingress"];
        if (edgeKey is { } key && !section.Has("bfr-id"))
            key.Error(
                $"{key.Key} is for a router where multicast enters or leaves; give it a 'bfr-id', or remove this key"
            );
        else if (!section.Has("interface") && !section.Has("labels"))
            section["ingress"]
                ?.Error(
                    "ingress names the routers to tell of joins on this subdomain's interfaces; add 'interface: NAME', or a tenant's 'labels'"
                );
    }

    private static Join? ReadJoin(Section section)
    {
        if (section.Required("group", "233.252.0.1") is not { } value || value.Address() is not { } group)
            return null;
        if (!new Join(group).IsRoutable)
            return value.Expected<Join?>(
                "a multicast group that is wider than one link, such as 233.252.0.1 or ff3e::1"
            );
        if (section["source"] is not { } given)
            return new Join(group);
        if (given.Address() is not { } source)
            return null;
        if (!source.IsUnicast || source.IsV6 != group.IsV6)
            return given.Expected<Join?>($"the {group.Family} address of one host");
        return new Join(group, source);
    }

    // So that programs which name no device send and join here. In a namespace the first interface gets them.
    private void RouteAllGroups(InterfaceSettings link)
    {
        bool hasIpv6 = link.Addresses.Any(address => address.Address.IsV6);
        Prefix[] prefixes = hasIpv6 ? [AllIpv4Groups, AllIpv6Groups] : [AllIpv4Groups];
        foreach (Prefix prefix in prefixes)
        {
            if (routes.TryInstall(link, prefix))
                _destinations.Add((link.Name, prefix));
        }
    }

    private GroupSettings? ReadGroup(Section section, Value? usualInterface)
    {
        Value? name = section["interface"] ?? usualInterface ?? section.Required("interface", "NAME");
        Entry<InterfaceSettings>? ingress = interfaces.Find(name);
        Join? join = ReadJoin(section);
        bool isDownstream =
            section["label-space"]?.Choice(LabelSpace.Upstream, LabelSpace.Downstream) == LabelSpace.Downstream;

        // Routers join under an upstream label, so such an entry is of use with no fixed receivers.
        bool isJoinable = section["labels"]?.Items().Length > 0 && !isDownstream;
        var group = new GroupSettings(join ?? default)
        {
            Interface = ingress?.Name ?? "",
            BfrIds = ids.Read(isJoinable ? section["bfr-ids"] : section.Required("bfr-ids", "[2, 3]")),
            Labels = ViaSection.ReadLabels(section["labels"]),
            IsDownstream = isDownstream,
        };
        if (!section.Has("labels"))
            section["label-space"]
                ?.Error(
                    "label-space says who chose the group's labels, and it has none; add 'labels', or remove this key"
                );
        if (ingress is null || join is null)
            return null;

        Value at = section["group"]!.Value;
        Claim(at, group);
        routes.Install(at, ingress, Prefix.Host(group.Group));
        _destinations.Add((group.Interface, Prefix.Host(group.Group)));
        return group;
    }

    private void Claim(Value at, GroupSettings group)
    {
        _firstOfGroup.TryAdd((group.Interface, group.Group), group);
        GroupSettings first = _firstOfGroup[(group.Interface, group.Group)];
        if (!_groupLines.TryAdd((group.Interface, group.Join), at.Place))
            at.Error(
                $"this group and source are also on {at.LineOf(PlaceOf(group))}; list all their BFR-ids in one entry"
            );
        else if (!first.Labels.SequenceEqual(group.Labels) || first.IsDownstream != group.IsDownstream)
            at.Error(
                $"this group has other labels on {at.LineOf(PlaceOf(first))}; "
                    + "one packet can match both entries, so give them the same"
            );
    }

    private Place PlaceOf(GroupSettings group) => _groupLines[(group.Interface, group.Join)];

    private UpstreamLabel ReadLabel(Section section)
    {
        uint label = section.Required("label", "700")?.Label() ?? 0;
        int bfirId = section.Required("bfir-id", "1")?.Integer(1, SubdomainSettings.LastBfrId) ?? 0;
        string deliver = interfaces.Find(section.Required("deliver", "NAME"))?.Name ?? "";
        if (label > 0 && bfirId > 0 && !_labelLines.TryAdd((label, bfirId), section.Place))
            section["label"]
                ?.Error(
                    $"this label from this bfir-id is also on {section.LineOf(_labelLines[(label, bfirId)])}; remove one"
                );
        return new UpstreamLabel(label, bfirId, deliver);
    }
}
