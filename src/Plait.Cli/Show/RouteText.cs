using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>The tables of <c>plait show</c> for the static routes, the labels and the pseudowires.</summary>
internal static class RouteText
{
    public static void Write(ShowWriter show, NodeStatus status)
    {
        bool hasDtls = status.Tunnels.Values.Any(tunnel => tunnel.Dtls is not null);
        WriteRoutes(show, status.Routes, status.RouteCount);
        WriteLabels(show, status.Labels, status.LabelCount, hasDtls);
        show.LongTable(status.Pseudowires, ["PSEUDOWIRE", "VIA"], wire => [wire.Interface, ViaText.Forwarding(wire)]);
    }

    public static void WriteRoutes(ShowWriter show, IEnumerable<RouteStatus> routes, int? total) =>
        show.LongTable(
            routes,
            ["ROUTE", "INTERFACE", "VIA"],
            route => [route.Prefix, route.Interface, ViaText.Forwarding(route)],
            total
        );

    public static void WriteLabels(ShowWriter show, IEnumerable<LabelStatus> labels, int? total, bool hasDtls)
    {
        string anywhere = hasDtls ? "any DTLS" : "any";
        show.LongTable(
            labels,
            ["LABEL", "FROM", "PACKETS", "ACTION"],
            label => [label.Label, label.From ?? anywhere, label.Packets, Action(label)],
            total
        );
    }

    private static string Action(LabelStatus label) =>
        label switch
        {
            { Pop: true } => "pop",
            { Bier: true } => "bier",
            { DetNet: true } => "detnet",
            { Pseudowire: { } link } => $"pseudowire {link}",
            _ => ViaText.Forwarding(label),
        };
}
