using System.Collections.Immutable;
using System.Numerics;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bier;

/// <summary>Reads <c>bier</c>.</summary>
internal sealed class SubdomainSection(
    Named<InterfaceSettings> interfaces,
    Named<TunnelSettings> tunnels,
    RouteSection routes,
    IncomingLabels incoming
)
{
    public static readonly Keys Keys = new(
        "a subdomain",
        [
            "subdomain",
            "bfr-id",
            "bitstring-length",
            "max-bfr-id",
            "bift-id",
            "label",
            "ttl",
            "interface",
            "neighbors",
            "groups",
            "labels",
            "ingress",
        ]
    );

    public static readonly Keys NeighborKeys = new("a neighbor", ["tunnel", "bfr-ids", "label"]);

    private readonly Dictionary<(int Id, int Length), int> _lines = [];
    private readonly Dictionary<int, int> _queriers = [];
    private readonly Dictionary<long, int> _biftIds = [];

    public static int ReadLength(Value? value) =>
        value is not { } given ? SubdomainSettings.DefaultLength
        : given.AsInteger() is >= BierHeader.MinLength and <= BierHeader.MaxLength and var bits
        && BitOperations.IsPow2(bits)
            ? (int)bits
        : given.Expected<int?>("64, 128, 256, 512, 1024, 2048 or 4096") ?? SubdomainSettings.DefaultLength;

    /// <summary>The first of as many numbers in a row as there are sets.</summary>
    public static uint? ReadFirst(Value? value, uint least, int sets) =>
        (uint?)
            value?.Integer(
                (int)least,
                (int)Labels.Last - (sets - 1),
                sets > 1 ? $"the first of {sets} numbers, one for each set: " : ""
            );

    public SubdomainSettings[] Read(Value? list) =>
        [
            .. (list?.Items() ?? [])
                .Select(item => Section.Read(item, Keys))
                .OfType<Section>()
                .Select(ReadOne)
                .OfType<SubdomainSettings>(),
        ];

    private SubdomainSettings? ReadOne(Section section, int index)
    {
        var subdomain = new SubdomainSettings(
            section["subdomain"]?.Integer(0, byte.MaxValue) ?? 0,
            ReadLength(section["bitstring-length"])
        );
        if (!_lines.TryAdd((subdomain.Id, subdomain.Length), section.Place.Line))
        {
            section.Error(
                $"subdomain {subdomain.Id} with a length of {subdomain.Length} is also on line {_lines[(subdomain.Id, subdomain.Length)]}; join the two, or renumber one"
            );
            return null;
        }

        var ids = new BfrIds(section["max-bfr-id"]?.Integer(1, SubdomainSettings.LastBfrId));
        (Section At, ImmutableArray<IdRange> BfrIds)[] neighbors =
        [
            .. (section["neighbors"]?.Items() ?? [])
                .Select(item => Section.Read(item, NeighborKeys))
                .OfType<Section>()
                .Select(neighbor => (neighbor, ids.Read(neighbor.Required("bfr-ids", "[2, 10-20]")))),
        ];
        subdomain = subdomain with
        {
            BfrId = ids.ReadOne(section["bfr-id"]),
            Ttl = (byte?)section["ttl"]?.Integer(1, byte.MaxValue) ?? subdomain.Ttl,
        };
        subdomain = new EdgeSection(interfaces, routes, ids).Read(section, subdomain) with { MaxBfrId = ids.Highest };

        if (subdomain is { Ingress.IsEmpty: false, Interface: { } own } && !_queriers.TryAdd(own, section.Place.Line))
            section["ingress"]
                ?.Error(
                    $"the subdomain on line {_queriers[own]} reports this interface's joins too, so each packet would come twice; keep ingress in one of them"
                );

        HashSet<int> used = [];
        subdomain = subdomain with
        {
            BiftId = ReadFirst(section["bift-id"], 0, subdomain.Sets),
            Label = ReadFirst(section["label"], Labels.First, subdomain.Sets),
            Neighbors = [.. neighbors.Select(one => ReadNeighbor(section, one.At, one.BfrIds, subdomain.Sets, used))],
        };
        if (
            section is { HasRefusedKey: false }
            && (section["bift-id"] ?? section["label"]) is null
            && subdomain.Neighbors.All(neighbor => neighbor.Label is null)
        )
            section.Error(
                "a subdomain needs 'bift-id' for bier tunnels, or 'label' for mpls ones; add, say, 'bift-id: 1000', the same on every router"
            );
        Claim(section, subdomain, index);
        return subdomain;
    }

    private BierNeighborSettings ReadNeighbor(
        Section subdomain,
        Section section,
        ImmutableArray<IdRange> bfrIds,
        int sets,
        HashSet<int> used
    )
    {
        int? index = ViaSection.FindSender(tunnels, section.Required("tunnel", "NAME"));
        var neighbor = new BierNeighborSettings(index ?? 0, bfrIds, ReadFirst(section["label"], Labels.First, sets));
        if (index is null || tunnels[index.Value] is not { } tunnel)
            return neighbor;

        (Value name, string quoted) = (section["tunnel"]!.Value, UserText.Quote(tunnel.Name));
        if (tunnel.Payload == Payload.Ip || tunnel.IsMulticast)
            name.Error($"the tunnel {quoted} cannot carry BIER; name one with payload bier or mpls, to one address");
        else if (!used.Add(index.Value))
            name.Error($"the tunnel {quoted} is already a neighbor; list all its BFR-ids in one entry");
        else if (tunnel.Payload == Payload.Mpls)
            section.Required("label", "2000");
        else if (section["label"] is { } label)
            label.Error(
                $"the tunnel {quoted} has payload bier, which takes the subdomain's bift-id; remove this key, or use an mpls tunnel"
            );
        else if (subdomain["label"] is not null)
            subdomain.Required("bift-id", "1000");
        TunnelChecks.WarnOfUncontrolled(name, tunnel, "multicast");
        return neighbor;
    }

    private void Claim(Section section, SubdomainSettings subdomain, int index)
    {
        // Beside DTLS tunnels, a label is valid from a plain one only if it names that.
        ImmutableArray<int> from =
            subdomain.Label is null || !tunnels.Settings.Any(tunnel => tunnel.Dtls is not null)
                ? []
                :
                [
                    .. Enumerable
                        .Range(0, tunnels.Count)
                        .Where(one => tunnels[one]?.Dtls is not null)
                        .Union(subdomain.Neighbors.Select(neighbor => neighbor.Tunnel)),
                ];
        for (int set = 0; set < subdomain.Sets; set++)
        {
            if (subdomain.Label is { } label)
                incoming.Add(
                    section["label"]!.Value,
                    label + (uint)set,
                    from,
                    new LabelActionSettings(LabelOperation.Bier, index, set)
                );
        }

        if (
            subdomain.BiftId is { } first
            && Enumerable
                .Range((int)first, subdomain.Sets)
                .Where(id => !_biftIds.TryAdd(id, section.Place.Line))
                .ToArray()
                is [var taken, ..]
        )
            section["bift-id"]
                ?.Error(
                    $"the subdomain on line {_biftIds[taken]} has the BIFT-id {taken} too, as each set takes one; move them further apart"
                );
    }
}
