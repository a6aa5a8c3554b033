using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>The tables of <c>plait show</c> for the static routes, the labels and the pseudowires.</summary>
internal static class RouteText
{
    public static void Write(ShowWriter show, NodeStatus status)
    {
        string anywhere = status.Tunnels.Values.Any(tunnel => tunnel.Dtls is not null) ? "any DTLS" : "any";
        show.LongTable(
            status.Routes,
            ["ROUTE", "INTERFACE", "VIA"],
            route => [route.Prefix, route.Interface, Forwarding(route)],
            status.RouteCount
        );
        show.LongTable(
            status.Labels,
            ["LABEL", "FROM", "PACKETS", "ACTION"],
            label => [label.Label, label.From ?? anywhere, label.Packets, Action(label)],
            status.LabelCount
        );
        show.LongTable(status.Pseudowires, ["PSEUDOWIRE", "VIA"], wire => [wire.Interface, Forwarding(wire)]);
    }

    private static string Action(LabelStatus label) =>
        label switch
        {
            { Pop: true } => "pop",
            { Bier: true } => "bier",
            { DetNet: true } => "detnet",
            { Pseudowire: { } link } => $"pseudowire {link}",
            _ => Forwarding(label),
        };

    private static string Forwarding(IForwarding entry) =>
        entry switch
        {
            { Replicate: { } copies, Deliver: { } link } => $"deliver {link}, and copy to {Describe(copies)}",
            { Replicate: { } copies } => $"copy to {Describe(copies)}",
            { Via: { } vias } => Describe(vias),
            _ => $"deliver {entry.Deliver}",
        };

    private static string Describe(IEnumerable<ViaStatus> vias) =>
        string.Join(", ", vias.Select(via => string.Join(' ', Words(via))));

    private static IEnumerable<string> Words(ViaStatus via)
    {
        yield return via.Tunnel ?? $"{via.NextHop} on {via.Interface}";
        if (via.Labels.Count > 0)
            yield return $"[{string.Join(' ', via.Labels)}]";
        if (via.Weight != 1)
            yield return $"weight {via.Weight}";
        if (via.Backup)
            yield return "backup";
        if (via.Tc is { } tc)
            yield return $"tc {tc}";
        if (via.EntropyLabel)
            yield return "entropy-label";
    }
}
