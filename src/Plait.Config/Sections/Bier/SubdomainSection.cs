using System.Collections.Immutable;
using System.Numerics;
using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bier;

/// <summary>Reads <c>bier</c>.</summary>
internal sealed class SubdomainSection(
    Named<InterfaceSettings> interfaces,
    Named<TunnelSettings> tunnels,
    TunnelChecks checks,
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
            "prefix",
            "routers",
        ]
    );

    private readonly StraightTunnels _straight = new(tunnels, checks);
    private readonly Dictionary<(int Id, int Length), Place> _lines = [];
    private readonly Dictionary<string, Place> _querierLines = [];
    private readonly Dictionary<uint, Place> _biftIdLines = [];

    public static int ReadLength(Value? value)
    {
        if (value is not { } given)
            return SubdomainSettings.DefaultLength;
        if (
            given.AsInteger() is long bits and >= BierHeader.MinLength and <= BierHeader.MaxLength
            && BitOperations.IsPow2(bits)
        )
            return (int)bits;
        return given.Expected<int?>("64, 128, 256, 512, 1024, 2048 or 4096") ?? SubdomainSettings.DefaultLength;
    }

    /// <summary>The first of as many numbers in a row as there are sets.</summary>
    public static uint? ReadFirst(Value? value, uint min, int sets)
    {
        string meaning = sets > 1 ? $"the first of {sets} numbers, one for each set: " : "";
        return (uint?)value?.Integer((int)min, (int)Labels.Last - (sets - 1), meaning);
    }

    public SubdomainSettings[] Read(Value? list) =>
        [.. Section.ReadEach(list, Keys).Select(ReadSubdomain).OfType<SubdomainSettings>()];

    private SubdomainSettings? ReadSubdomain(Section section)
    {
        int id = section["subdomain"]?.Integer(0, byte.MaxValue) ?? 0;
        int length = ReadLength(section["bitstring-length"]);
        if (!_lines.TryAdd((id, length), section.Place))
        {
            section.Error(
                $"subdomain {id} with a length of {length} is also on {section.LineOf(_lines[(id, length)])}; "
                    + "join the two, or renumber one"
            );
            return null;
        }

        // Every BFR-id is read first, since the highest one tells how many sets there are.
        var ids = new BfrIds(section["max-bfr-id"]?.Integer(1, SubdomainSettings.LastBfrId));
        var neighbors = new NeighborSection(section, tunnels);
        var routers = new RouterSection(section, ids);
        neighbors.ReadBfrIds(ids);
        var subdomain = new SubdomainSettings(id, length)
        {
            BfrId = ids.ReadOne(section["bfr-id"]),
            Ttl = (byte?)section["ttl"]?.Integer(1, byte.MaxValue) ?? SubdomainSettings.DefaultTtl,
        };
        subdomain = routers.Read(subdomain);
        subdomain = new EdgeSection(interfaces, routes, ids).Read(section, subdomain) with { MaxBfrId = ids.Highest };
        ClaimJoins(section, subdomain);

        int sets = subdomain.Sets;
        subdomain = subdomain with
        {
            BiftId = ReadFirst(section["bift-id"], 0, sets),
            Label = ReadFirst(section["label"], Labels.First, sets),
            Neighbors = neighbors.Read(sets),
        };
        bool hasForm =
            section.Has("bift-id")
            || section.Has("label")
            || subdomain.Neighbors.Any(neighbor => neighbor.Label is not null);
        if (!hasForm && !section.HasRefusedKey)
            section.Error(
                "a subdomain needs 'bift-id' for bier tunnels, or 'label' for mpls ones; "
                    + "add, say, 'bift-id: 1000', the same on every router"
            );
        ClaimLabels(section, subdomain);
        ClaimBiftIds(section, subdomain);
        return _straight.Add(section, routers, subdomain);
    }

    private void ClaimJoins(Section section, SubdomainSettings subdomain)
    {
        if (subdomain is not { Ingress.IsEmpty: false, Interface: { } link })
            return;
        if (!_querierLines.TryAdd(link, section.Place))
            section["ingress"]
                ?.Error(
                    $"the subdomain on {section.LineOf(_querierLines[link])} reports this interface's joins too, "
                        + "so each packet would come twice; keep ingress in one of them"
                );
    }

    private void ClaimLabels(Section section, SubdomainSettings subdomain)
    {
        if (subdomain.Label is not { } first)
            return;

        ImmutableArray<LabelSource> from = SourcesOf(subdomain);
        var action = new LabelActionSettings(LabelOperation.Bier);
        for (uint set = 0; set < subdomain.Sets; set++)
            incoming.Add(section["label"]!.Value, new LabelSettings(first + set, from, action));
    }

    // Beside DTLS tunnels, a label is valid from a plain one only if it names that.
    private ImmutableArray<LabelSource> SourcesOf(SubdomainSettings subdomain)
    {
        string[] secured = [.. tunnels.Settings.Where(tunnel => tunnel.Dtls is not null).Select(tunnel => tunnel.Name)];
        if (secured.Length == 0)
            return [];

        // A neighbor whose tunnel is unknown has no name, and has drawn its error.
        IEnumerable<string> neighbors = subdomain
            .Neighbors.Select(neighbor => neighbor.Tunnel)
            .Where(name => name != "");
        return [.. secured.Union(neighbors).Select(LabelSource.Tunnel)];
    }

    private void ClaimBiftIds(Section section, SubdomainSettings subdomain)
    {
        if (subdomain.BiftId is not { } first)
            return;

        uint? firstTaken = null;
        for (uint id = first; id < first + subdomain.Sets; id++)
        {
            if (!_biftIdLines.TryAdd(id, section.Place))
                firstTaken ??= id;
        }

        if (firstTaken is { } taken)
            section["bift-id"]
                ?.Error(
                    $"the subdomain on {section.LineOf(_biftIdLines[taken])} has the BIFT-id {taken} too, as each set takes one; "
                        + "move them further apart"
                );
    }
}
