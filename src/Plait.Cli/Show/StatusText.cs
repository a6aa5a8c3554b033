using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>A node's status, or one section of it, as <c>plait show</c> prints it for people.</summary>
internal static class StatusText
{
    public static void Write(ShowWriter show, NodeStatus status)
    {
        show.Line($"node {UserText.Escape(status.Name)}, {status.Workers.Count} worker(s)");
        if (status.Reloads.LastFailure is { } why)
            show.Line($"The last reload failed, so the file is not in force: {UserText.Escape(why)}");

        var parts = new PartText(show)
        {
            Interfaces = status.Interfaces,
            Tunnels = status.Tunnels,
            Services = status.Services,
        };
        parts.WriteLinks();
        WriteDatapath(show, status.Datapath);
        parts.WriteDatapaths();
        TunnelText.WriteDtls(show, status.Tunnels);
        TunnelText.WriteOam(show, status.Tunnels);
        TunnelText.WriteQueues(show, status.Tunnels);
        RouteText.Write(show, status);
        if (status.Bgp is { } bgp)
            BgpText.Write(show, bgp);
        new BierText(show, status.Bier).Write();
        ServiceText.Write(show, status.Services);
        WriteDrops(show, status.Drops);
    }

    /// <summary>Writes the tables that the section has in the whole status, or says that it is empty.</summary>
    public static void Write(ShowWriter show, SectionRequest request, SectionStatus status)
    {
        switch (status)
        {
            case { Interfaces: { Count: > 0 } interfaces }:
                WriteLinks(new PartText(show) { Interfaces = interfaces });
                break;
            case { Tunnels: { Count: > 0 } tunnels }:
                WriteLinks(new PartText(show) { Tunnels = tunnels });
                TunnelText.WriteDtls(show, tunnels);
                TunnelText.WriteOam(show, tunnels);
                TunnelText.WriteQueues(show, tunnels);
                break;
            case { Routes: { } routes, Context: { } context } when routes.Any():
                RouteText.WriteRoutes(show, routes, context.Total);
                break;
            case { Labels: { } labels, Context: { } context } when labels.Any():
                RouteText.WriteLabels(show, labels, context.Total, context.HasDtls);
                break;
            case { Bgp: { } bgp }:
                BgpText.Write(show, bgp);
                break;
            case { Services: { Count: > 0 } services }:
                ServiceText.Write(show, services);
                new PartText(show) { Services = services }.WriteDatapaths();
                break;
            case { Bier: { Count: > 0 } subdomains }:
                new BierText(show, subdomains).Write();
                break;
            case { Drops: { } drops }:
                WriteDrops(show, drops);
                break;
            default:
                string owner = request.Name is { } name ? UserText.Quote(name) : "The node";
                show.Paragraph($"{owner} has no {Entries(request.Section)}.");
                break;
        }

        if (status is { Routes: not null, Context.HasBgp: true })
            show.Paragraph("'plait show bgp' lists the learned routes.");
    }

    private static string Entries(Section section) =>
        section switch
        {
            Section.Routes => "static routes",
            Section.Bgp => "BGP",
            Section.Detnet => "DetNet services",
            Section.Bier => "BIER subdomains",
            _ => StatusJson.Word(section),
        };

    private static void WriteLinks(PartText parts)
    {
        parts.WriteLinks();
        parts.WriteDatapaths();
    }

    private static void WriteDatapath(ShowWriter show, DatapathStatus datapath)
    {
        if (datapath.Reason is { } fallback)
            show.Paragraph($"The node forwards on sockets: {UserText.Escape(fallback)}");
        if (datapath.Mode == DatapathMode.Kernel)
            show.Paragraph($"The kernel has taken {datapath.Packets} packet(s), which no worker saw.");
    }

    private static void WriteDrops(ShowWriter show, IReadOnlyDictionary<string, long> drops)
    {
        Dictionary<string, string> advice = Enum.GetValues<DropReason>()
            .ToDictionary(reason => reason.Name(), reason => reason.Advice());
        show.Table(drops, ["DROPPED", "PACKETS", "WHY"], drop =>
            [drop.Key, drop.Value, advice.GetValueOrDefault(drop.Key, "")]
        );
        if (drops.Count == 0)
            show.Paragraph("No packet has been dropped.");
    }
}
