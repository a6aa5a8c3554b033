using System.Text;
using Plait.Config.Sections;
using Plait.Config.Sections.Bier;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>Reads the file that <c>plait plan</c> takes: its top and its routers.</summary>
internal sealed class TopologySection
{
    public const int MaxRouters = 5000;
    public const int MaxLinks = 25_000;
    public const int MaxServices = 50_000;
    public const int MaxVpns = 10_000;
    public const int MaxLans = 1000;

    public static readonly EntryLimit[] Limits =
    [
        new("routers", MaxRouters, "routers"),
        new("links", MaxLinks, "links"),
        new("vpns", MaxVpns, "VPNs"),
        new("lans", MaxLans, "LANs"),
        new("detnet", MaxServices, "services"),
    ];

    public static readonly Keys Keys = new(
        "a topology",
        [
            "routers",
            "links",
            "version",
            "node",
            "tunnel",
            "vpns",
            "lans",
            "detnet",
            "subdomain",
            "bitstring-length",
            "bift-id",
            "label",
            "payload",
            "interface",
        ]
    );
    public static readonly Keys RouterKeys = new(
        "a router",
        ["address", "bfr-id", "addresses", "sends", "device", "node"]
    );

    private const int MaxNameBytes = 64;

    private readonly Named<Router> _routers = new("router");
    private readonly Claims _claims = new();
    private readonly Section _file;
    private readonly Draft _node;

    private TopologySection(Section file)
    {
        _file = file;
        _node = GivenKeys.ReadNode(file["node"]);
    }

    /// <summary>Null if the file has errors.</summary>
    public static Topology? Read(Value root)
    {
        if (Section.Read(root, Keys) is not { } file || !IsWithinLimits(file))
            return null;
        return new TopologySection(file).Read(root.Diagnostics);
    }

    // The parser has counted what is written out, but not what aliases and merges bring.
    private static bool IsWithinLimits(Section file)
    {
        foreach (EntryLimit limit in Limits)
        {
            if (
                file[limit.Key] is not { } value
                || Math.Max(value.Node.Pairs().Count, value.EachItem().Count()) <= limit.Most
            )
                continue;
            value.Error(limit.Refusal);
            return false;
        }

        return true;
    }

    private Topology? Read(Errors.Diagnostics diagnostics)
    {
        NodeSection.CheckVersion(_file["version"]);
        _routers.Read(_file.Required("routers", "{a: {address: 198.18.0.1}}"), ReadRouter);
        if (_routers.Entries.Count == 0)
            _file["routers"]?.Error("routers is empty; add, say, 'a: {address: 198.18.0.1, bfr-id: 1}'");

        SubdomainSettings subdomain = ReadSubdomain();
        string bierInterface = _file["interface"]?.DeviceName() ?? "bier";
        var tenants = new TenantSection(_routers, bierInterface);
        Named<Vpn> vpns = tenants.ReadVpns(_file["vpns"]);
        Named<Lan> lans = tenants.ReadLans(_file["lans"]);
        bool hasTenants = vpns.Entries.Count + lans.Entries.Count > 0;
        var linkSection = new LinkSection(_file, _routers, hasTenants);
        List<Link> links = linkSection.Read(_file.Required("links", "[{between: [a, b]}]"));
        List<Service> services = new DetNetSection(_routers, vpns).Read(_file["detnet"]);
        if (hasTenants && subdomain.Label + subdomain.Sets > PlannedLabels.First && subdomain.Label < PlannedLabels.End)
            _file["label"]
                ?.Error(
                    $"the plan takes the labels from {PlannedLabels.First} to {PlannedLabels.End - 1} "
                        + "for VPNs, LANs and services; give BIER others"
                );
        if (diagnostics.ErrorCount > 0)
            return null;

        var topology = new Topology(subdomain, bierInterface, _routers.Settings, links)
        {
            Risks = linkSection.Risks,
            Vpns = vpns.Settings,
            Lans = lans.Settings,
            Services = services,
        };
        return IsConnected(topology) ? topology : null;
    }

    private SubdomainSettings ReadSubdomain()
    {
        var subdomain = new SubdomainSettings(
            _file["subdomain"]?.Integer(0, byte.MaxValue) ?? 0,
            SubdomainSection.ReadLength(_file["bitstring-length"])
        )
        {
            MaxBfrId = _routers.Settings.Max(router => router.BfrId) ?? 1,
        };
        return subdomain with
        {
            BiftId = SubdomainSection.ReadFirst(_file["bift-id"], 0, subdomain.Sets) ?? 1000,
            Label = SubdomainSection.ReadFirst(_file["label"], Labels.First, subdomain.Sets) ?? 2000,
        };
    }

    private bool IsConnected(Topology topology)
    {
        var tree = new ShortestTree(topology);
        tree.Grow(root: 0);
        Entry<Router>? cutOff = _routers.Entries.FirstOrDefault(router => !tree.Reaches(router.Index));
        cutOff?.At.Error($"no path leads from this router to {UserText.Quote(topology.Routers[0].Name)}; add a link");
        return cutOff is null;
    }

    private Router? ReadRouter(Value name, Value body)
    {
        string title = name.Name() ?? "";
        if (
            title.Contains('/', StringComparison.Ordinal)
            || title.StartsWith('.')
            || Encoding.UTF8.GetByteCount(title) > MaxNameBytes
        )
            name.Expected<string>("fit for a file: at most 64 bytes, with no '/' and no '.' at the start");
        if (Section.Read(body, RouterKeys) is not { } section)
            return null;

        var router = new Router(
            title,
            TunnelSection.ReadLocal(section["address"]),
            section["bfr-id"]?.Integer(1, SubdomainSettings.LastBfrId),
            section["sends"]?.Boolean() ?? true,
            [
                .. (section["addresses"]?.Items() ?? [])
                    .Select(item => item.AddressAndLength())
                    .OfType<Prefix>()
                    .DistinctBy(address => address.Address),
            ]
        )
        {
            Place = name.Place,
            Device = section["device"]?.DeviceName(),
            Node = _node.With(GivenKeys.ReadNode(section["node"])),
        };
        _claims.Add(section["address"], router.Address, "address");
        _claims.Add(section["bfr-id"], router.BfrId, "bfr-id");
        if (section["bfr-id"] is null && !section.HasRefusedKey)
            (section["addresses"] ?? section["sends"] ?? section["device"])?.Error(
                "this is for a router where multicast enters or leaves; give it a 'bfr-id'"
            );
        return router;
    }
}
