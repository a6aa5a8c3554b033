using System.Collections.Immutable;
using System.Globalization;
using System.Net;
using Plait.Config.Sections.Bgp;
using Plait.Config.Sections.Bier;
using Plait.Config.Sections.DetNet;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

/// <summary>The top of the file.</summary>
internal static class NodeSection
{
    public const int MaxSourcePorts = 16384;
    public const int MaxMetricsLimit = 1_000_000;

    public static readonly Keys Keys = new(
        "the file",
        [
            "version",
            "include",
            "name",
            "control",
            "metrics",
            "metrics-limit",
            "workers",
            "cpus",
            "busy-poll",
            "detnet-worker",
            "datapath",
            "offloads",
            "source-ports",
            "ttl-model",
            "log-ecn",
            "underlay",
            "lsp-ping",
            "interfaces",
            "tunnels",
            "routes",
            "labels",
            "pseudowires",
            "bier",
            "detnet",
            "bgp",
        ]
    )
    {
        NotMerged = ["version", Includes.Key],
    };

    public static NodeConfig? Read(Value root, string path, DtlsSection dtls)
    {
        if (IsTopology(root))
        {
            root.Error(
                "this is a topology, not a node's file; "
                    + "'plait plan FILE --output FOLDER' writes one for each router"
            );
            return null;
        }

        if (Includes.Resolve(root, path, CheckIncluded) is not { } whole || Section.Read(whole, Keys) is not { } file)
            return null;
        CheckVersion(file.Required("version", "1"));

        Prefix[] underlay = ReadUnderlay(file["underlay"]);
        NodeSettings node = ReadSettings(file, path, underlay);

        // What others refer to by name comes first.
        var reaches = new ReachesSection();
        var interfaceSection = new InterfaceSection(path, reaches);
        var interfaces = new Named<InterfaceSettings>("interface").Read(file["interfaces"], interfaceSection.Read);
        var checks = new TunnelChecks(underlay, hasTenants: interfaces.Settings.Any(link => link.IsTenant));
        var tunnelSection = new TunnelSection(interfaces, checks, dtls);
        var tunnels = new Named<TunnelSettings>("tunnel").Read(file["tunnels"], tunnelSection.Read);

        var groups = new ViaGroupList.Builder();
        var vias = new ViaSection(interfaces, tunnels);
        var incoming = new IncomingLabels(interfaces, tunnels);
        var routing = new RouteSection(interfaces, vias, groups);
        Dictionary<string, ImmutableArray<RouteSettings>> routes = routing.Read(file["routes"]);
        new LabelSection(interfaces, vias, groups, incoming).Read(file["labels"]);
        var pseudowires = new PseudowireSection(interfaces, vias, incoming).Read(file["pseudowires"]);
        var serviceSources = new FromSection(interfaces, tunnels, routing, incoming);
        ServiceSettings[] services = ServiceSection.Read(file["detnet"], interfaces, tunnels, checks, serviceSources);
        SubdomainSettings[] subdomains = new SubdomainSection(interfaces, tunnels, checks, routing, incoming).Read(
            file["bier"]
        );
        if (root.Diagnostics.ErrorCount == 0 && !file.Has("bgp"))
            incoming.WarnOfShutOut(subdomains);

        // BGP comes last, so that the labels which it chooses are free.
        var bgpSection = new BgpSection(
            path,
            tunnelSection,
            checks,
            new VpnSection(interfaces, routing, incoming),
            underlay
        );
        BgpSettings? bgp = bgpSection.Read(file["bgp"]);
        return new NodeConfig(WorkerSection.Read(file, node) with { Bgp = bgp })
        {
            Interfaces = reaches.Resolve(interfaces),
            Tunnels = bgp is null ? tunnels.Settings : bgpSection.CompleteTunnels(file["bgp"], bgp, tunnels.Settings),
            ViaGroups = groups.Finish(),
            Routes = routes,
            Pseudowires = pseudowires,
            Labels = incoming.Finish(),
            Services = services,
            Subdomains = subdomains,
        };
    }

    public static void CheckVersion(Value? value)
    {
        if (value is { } version && version.AsInteger() != 1 && !version.Is("1.0"))
            version.Expected<int>("1, the only one that this Plait reads");
    }

    private static void CheckIncluded(Value root)
    {
        if (IsTopology(root))
            root.Error("this is a topology, not part of a node's file; include a file that 'plait plan' wrote from it");
        foreach (Value version in Includes.ValuesOf(root, "version"))
            CheckVersion(version);
    }

    private static NodeSettings ReadSettings(Section file, string path, Prefix[] underlay)
    {
        string stem = Path.GetFileNameWithoutExtension(path);
        string defaultName = stem.Length > 0 ? UserText.Escape(stem) : "plait";
        return new NodeSettings(file["name"]?.Name() ?? defaultName)
        {
            Control = ReadPath(file["control"], path),
            Metrics = ReadMetrics(file["metrics"]),
            MetricsLimit = file["metrics-limit"]?.Integer(0, MaxMetricsLimit) ?? NodeSettings.DefaultMetricsLimit,
            Workers = file["workers"]?.Integer(1, NodeSettings.MaxWorkers),
            Datapath = file["datapath"]?.Choice(Enum.GetValues<DatapathMode>()) ?? DatapathMode.Sockets,
            Offloads = ReadOffloads(file["offloads"]),
            SourcePorts = file["source-ports"]?.Integer(1, MaxSourcePorts) ?? NodeSettings.DefaultSourcePorts,
            TtlModel = file["ttl-model"]?.Choice(TtlModel.Uniform, TtlModel.Pipe) ?? TtlModel.Uniform,
            Underlay = underlay.Length > 0 ? underlay : null,
            LspPing = ReadLspPing(file["lsp-ping"]),
            LogEcn = file["log-ecn"]?.Boolean() ?? true,
        };
    }

    // 'routers' alone is more likely a misspelt 'routes'.
    private static bool IsTopology(Value root)
    {
        Value[] keys = [.. root.Node.Pairs().Select(pair => root with { Node = pair.Key })];
        return keys.Any(key => key.Is("routers")) && keys.Any(key => key.Is("links"));
    }

    private static Prefix[] ReadUnderlay(Value? value)
    {
        if (value is { } list && list.Items().Length == 0)
            list.Error(
                "underlay is empty, so no tunnel would be allowed; list the network's prefixes, or remove the key"
            );

        // With a wrong prefix among them, the rest would draw false errors.
        Prefix?[] prefixes = [.. (value?.Items() ?? []).Select(item => item.Network())];
        return prefixes.Contains(null) ? [] : [.. prefixes.OfType<Prefix>()];
    }

    private static Prefix[]? ReadLspPing(Value? value) =>
        value?.AsBoolean() switch
        {
            false => [],
            null when value is { } list => [.. list.Items().Select(item => item.Network()).OfType<Prefix>()],
            _ => null,
        };

    /// <summary>A relative path starts at the folder of the file that it stands in.</summary>
    public static string? ReadPath(Value? value, string mainFile)
    {
        if (value is not { } given)
            return null;
        if (given.Text is not { Length: > 0 } text || text.Any(UserText.IsControl) || text.EndsWith('/'))
            return given.Expected<string>("the path of a file");

        string file = given.Diagnostics.IncludedFileOf(given.Place) ?? mainFile;
        return Path.GetFullPath(text, Path.GetDirectoryName(Path.GetFullPath(file))!);
    }

    private static IPEndPoint? ReadMetrics(Value? value)
    {
        if (value is not { } given || given.AsBoolean() == false)
            return null;

        if (ParseEndpoint(given.Text ?? "") is not var (address, port))
            return given.Expected<IPEndPoint>(
                "an IP address and a port, such as 127.0.0.1:9635, 0.0.0.0:9635 or, with its quotes, \"[::1]:9635\""
            );
        if (!address.IsAny && address is not { IsUnicast: true, IsV6LinkLocal: false, IsV4Mapped: false })
            return given.Expected<IPEndPoint>("on an address of one host that is not link-local or IPv4-mapped");
        return new IPEndPoint(address.ToIPAddress(), port);
    }

    // IPEndPoint's own parser also takes a missing port, and odd forms of IPv4 such as 127.1.
    private static (Address Address, ushort Port)? ParseEndpoint(string text)
    {
        int colon = text.LastIndexOf(':');
        if (colon < 0)
            return null;

        string host = text[..colon];
        bool isBracketed = host is ['[', .., ']'];
        if (!Address.TryParse(isBracketed ? host[1..^1] : host, out Address address) || address.IsV6 != isBracketed)
            return null;
        if (!ushort.TryParse(text[(colon + 1)..], NumberStyles.None, CultureInfo.InvariantCulture, out ushort port))
            return null;
        return port == 0 ? null : (address, port);
    }

    private static Offloads ReadOffloads(Value? value)
    {
        if (value is not { } given)
            return Offloads.All;
        if (given.AsBoolean() is { } all)
            return all ? Offloads.All : Offloads.None;

        Offloads chosen = Offloads.None;
        foreach (Value item in given.IsEmpty ? [given] : given.Items())
        {
            chosen |= Offloads.All.Names().FirstOrDefault(item.Is) is { } name
                ? Enum.Parse<Offloads>(name, ignoreCase: true)
                : item.Expected<Offloads>("true, false, or a list from checksum, tso, uso, gso and gro");
        }

        if ((chosen & (Offloads.Tso | Offloads.Uso)) != 0 && !chosen.HasFlag(Offloads.Checksum))
            given.Error("tso and uso work only with checksum; add it to the list");
        return chosen;
    }
}
