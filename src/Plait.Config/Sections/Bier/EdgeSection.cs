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

    private readonly List<(int Interface, Prefix Prefix)> _destinations = [];
    private readonly Dictionary<(int Interface, Join Join), int> _groupLines = [];
    private readonly Dictionary<(int Interface, Address Group), GroupSettings> _firstOfGroup = [];
    private readonly Dictionary<(uint Label, int BfirId), int> _labelLines = [];

    public SubdomainSettings Read(Section section, SubdomainSettings subdomain)
    {
        if (
            section is { HasRefusedKey: false }
            && section["bfr-id"] is null
            && (section["interface"] ?? section["groups"] ?? section["labels"] ?? section["ingress"]) is { } edge
        )
            edge.Error(
                $"{edge.Key} is for a router where multicast enters or leaves; give it a 'bfr-id', or remove this key"
            );
        else if (section is { HasRefusedKey: false } && section["interface"] is null)
            section["ingress"]
                ?.Error(
                    "ingress names the routers to tell of joins on this subdomain's interface; add 'interface: NAME'"
                );

        int? own = section["interface"] is { } name ? interfaces.Find(name) : null;
        if (own is not null && interfaces[own.Value] is { } settings)
        {
            // So that programs which name no device send and join here. In a namespace the first interface gets it.
            string[] everything =
            [
                "224.0.0.0/4",
                .. settings.Addresses.Any(address => address.Address.IsV6) ? ["ff00::/8"] : Array.Empty<string>(),
            ];
            _destinations.AddRange(
                everything
                    .Select(Prefix.Parse)
                    .Where(prefix => routes.TryInstall(settings, prefix))
                    .Select(prefix => (own.Value, prefix))
            );
        }

        return subdomain with
        {
            Interface = own,
            Groups =
            [
                .. Each(section["groups"], GroupKeys)
                    .Select(group => ReadGroup(group, section["interface"]))
                    .OfType<GroupSettings>(),
            ],
            Labels = [.. Each(section["labels"], LabelKeys).Select(ReadLabel)],
            Ingress = ids.Read(section["ingress"]),
            Destinations = [.. _destinations],
        };
    }

    private static IEnumerable<Section> Each(Value? list, Keys keys) =>
        (list?.Items() ?? []).Select(item => Section.Read(item, keys)).OfType<Section>();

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
        return given.Address() is not { } source ? null
            : source.IsUnicast && source.IsV6 == group.IsV6 ? new Join(group, source)
            : given.Expected<Join?>($"the {group.Family} address of one host");
    }

    private GroupSettings? ReadGroup(Section section, Value? usual)
    {
        int? source = (section["interface"] ?? usual ?? section.Required("interface", "NAME")) is { } name
            ? interfaces.Find(name)
            : null;
        Join? join = ReadJoin(section);
        var group = new GroupSettings(
            source ?? 0,
            join ?? default,
            ids.Read(section.Required("bfr-ids", "[2, 3]")),
            ViaSection.ReadLabels(section["labels"]),
            section["label-space"]?.Choice(LabelSpace.Upstream, LabelSpace.Downstream) == LabelSpace.Downstream
        );
        if (section["labels"] is null)
            section["label-space"]
                ?.Error(
                    "label-space says who chose the group's labels, and it has none; add 'labels', or remove this key"
                );
        if (source is null || join is null)
            return null;

        Value at = section["group"]!.Value;
        GroupSettings first = _firstOfGroup.TryAdd((group.Interface, group.Join.Group), group)
            ? group
            : _firstOfGroup[(group.Interface, group.Join.Group)];
        if (!_groupLines.TryAdd((group.Interface, group.Join), at.Place.Line))
            at.Error(
                $"this group and source are also on line {_groupLines[(group.Interface, group.Join)]}; list all their BFR-ids in one entry"
            );
        else if (!first.Labels.SequenceEqual(group.Labels) || first.IsDownstream != group.IsDownstream)
            at.Error(
                $"this group has other labels on line {_groupLines[(first.Interface, first.Join)]}; one packet can match both entries, so give them the same"
            );
        routes.Install(at, group.Interface, Prefix.Host(group.Join.Group));
        _destinations.Add((group.Interface, Prefix.Host(group.Join.Group)));
        return group;
    }

    private UpstreamLabel ReadLabel(Section section)
    {
        var label = new UpstreamLabel(
            (uint)(section.Required("label", "700")?.Integer((int)Labels.First, (int)Labels.Last) ?? 0),
            section.Required("bfir-id", "1")?.Integer(1, SubdomainSettings.LastBfrId) ?? 0,
            (section.Required("deliver", "NAME") is { } name ? interfaces.Find(name) : null) ?? 0
        );
        if (
            label is { Label: > 0, BfirId: > 0 }
            && !_labelLines.TryAdd((label.Label, label.BfirId), section.Place.Line)
        )
            section["label"]
                ?.Error(
                    $"this label from this bfir-id is also on line {_labelLines[(label.Label, label.BfirId)]}; remove one"
                );
        return label;
    }
}
