using System.Text;
using Plait.Config.Sections;
using Plait.Config.Sections.Bier;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>Reads the file that <c>plait bier plan</c> takes.</summary>
internal sealed class TopologySection
{
    public const int MaxRouters = 5000;
    public const int MaxLinks = 25_000;

    public static readonly Keys Keys = new(
        "a topology",
        ["routers", "links", "version", "subdomain", "bitstring-length", "bift-id", "label", "payload", "interface"]
    );
    public static readonly Keys RouterKeys = new("a router", ["address", "bfr-id", "addresses", "sends"]);
    public static readonly Keys LinkKeys = new("a link", ["between", "cost", "payload", "addresses"]);

    private const int MaxNameBytes = 64;
    private const int MaxCost = (1 << 24) - 1;

    private readonly Named<Router> _routers = new("router");
    private readonly List<Value> _names = [];
    private readonly Dictionary<object, int> _lines = [];

    /// <summary>Null if the file has errors.</summary>
    public static Topology? Read(Value root)
    {
        if (Section.Read(root, Keys) is not { } file)
            return null;
        Topology topology = new TopologySection().Read(file);
        return root.Diagnostics.ErrorCount == 0 ? topology : null;
    }

    private Topology Read(Section file)
    {
        NodeSection.CheckVersion(file["version"]);
        _routers.Read(file.Required("routers", "{a: {address: 198.18.0.1, bfr-id: 1}}"), ReadRouter);
        Value[] links = file.Required("links", "[{between: [a, b]}]")?.Items() ?? [];
        var subdomain = new SubdomainSettings(
            file["subdomain"]?.Integer(0, byte.MaxValue) ?? 0,
            SubdomainSection.ReadLength(file["bitstring-length"])
        )
        {
            MaxBfrId = _routers.Settings.Max(router => router.BfrId) ?? 1,
        };
        subdomain = subdomain with
        {
            BiftId = SubdomainSection.ReadFirst(file["bift-id"], 0, subdomain.Sets) ?? 1000,
            Label = SubdomainSection.ReadFirst(file["label"], Labels.First, subdomain.Sets) ?? 2000,
        };

        var topology = new Topology(
            subdomain,
            file["interface"]?.DeviceName() ?? "bier",
            _routers.Settings,
            [.. _names.Select(_ => new List<Hop>())]
        );
        if (_names.Count > MaxRouters || links.Length > MaxLinks)
        {
            file.Error(
                $"{_names.Count} routers and {links.Length} links are past the limit of {MaxRouters} and {MaxLinks}"
            );
            return topology;
        }

        Payload usual = file["payload"]?.Choice(Payload.Bier, Payload.Mpls) ?? Payload.Bier;
        foreach (Section link in links.Select(item => Section.Read(item, LinkKeys)).OfType<Section>())
            ReadLink(link, usual, topology.Hops);
        if (_names.Count == 0)
            file["routers"]?.Error("routers is empty; add, say, 'a: {address: 198.18.0.1, bfr-id: 1}'");
        else if (_names[0].Diagnostics.ErrorCount == 0)
            CheckConnected(topology);
        return topology;
    }

    private void CheckConnected(Topology topology)
    {
        int cutOff = Array.IndexOf(topology.CostsTo(0), long.MaxValue);
        if (cutOff >= 0)
            _names[cutOff]
                .Error($"no path leads from this router to {UserText.Quote(topology.Routers[0].Name)}; add a link");
    }

    private Router? ReadRouter(Value name, Value body)
    {
        _names.Add(name);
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
        );
        Claim(section["address"], router.Address, "address");
        Claim(section["bfr-id"], router.BfrId, "bfr-id");
        if (section["bfr-id"] is null && !section.HasRefusedKey)
            (section["addresses"] ?? section["sends"])?.Error(
                "this is for a router where multicast enters or leaves; give it a 'bfr-id'"
            );
        return router;
    }

    private void ReadLink(Section link, Payload usual, List<Hop>[] hops)
    {
        int cost = link["cost"]?.Integer(1, MaxCost) ?? 1;
        bool mpls = (link["payload"]?.Choice(Payload.Bier, Payload.Mpls) ?? usual) == Payload.Mpls;
        if (link.Required("between", "[a, b]") is not { } between)
            return;

        Entry<Router>?[] ends = [.. between.Items().Select(name => _routers.Find(name))];
        if (ends.Length != 2 || (ends[0] is not null && ends[0] == ends[1]))
            between.Error("between must name two routers, such as [a, b]");
        if (
            ends is not [{ Index: var near, Settings: { } first }, { Index: var far, Settings: { } second }]
            || near == far
        )
            return;

        Claim(between, (Math.Min(near, far), Math.Max(near, far)), "link");
        int errors = between.Diagnostics.ErrorCount;
        Address?[] addresses = link["addresses"] is { } own
            ? [.. own.Items().Select(item => TunnelSection.ReadLocal(item))]
            : [first.Address, second.Address];
        if (addresses is [{ } local, { } remote] && local.IsV6 == remote.IsV6 && local != remote)
        {
            (Address, Address) ordered = local.Bits < remote.Bits ? (local, remote) : (remote, local);
            if (errors == 0)
                Claim(link["addresses"] ?? between, (ordered, mpls), "pair of addresses");
            hops[near].Add(new Hop(far, cost, mpls, local, remote));
            hops[far].Add(new Hop(near, cost, mpls, remote, local));
        }
        else if (errors == 0)
        {
            (link["addresses"] ?? between).Error(
                "a link needs two addresses of one IP version; "
                    + "give each router an 'address', or the link 'addresses: [FIRST, SECOND]'"
            );
        }
    }

    private void Claim(Value? at, object? what, string noun)
    {
        if (at is { } value && what is not null && !_lines.TryAdd(what, value.Place.Line))
            value.Error($"the same {noun} is on line {_lines[what]}; change or remove one");
    }
}
