using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>Puts into words where a static route, a learned one, a label or a pseudowire sends its packets.</summary>
internal static class ViaText
{
    public static string Forwarding(IForwarding entry) =>
        entry switch
        {
            { Replicate: { } copies, Deliver: { } link } => $"deliver {link}, and copy to {Describe(copies)}",
            { Replicate: { } copies } => $"copy to {Describe(copies)}",
            { Via: [] } => "-",
            { Via: { } vias } => Describe(vias),
            _ => $"deliver {entry.Deliver}",
        };

    public static string Describe(ViaStatus via) => string.Join(' ', Words(via));

    private static string Describe(IEnumerable<ViaStatus> vias) => string.Join(", ", vias.Select(Describe));

    private static string Target(ViaStatus via) =>
        via switch
        {
            { Tunnel: { } tunnel } => tunnel,
            { NextHop: { } nextHop } => $"{nextHop} on {via.Interface}",
            { Interface: { } vrf } => $"interface {vrf}",
            _ => "no tunnel",
        };

    private static IEnumerable<string> Words(ViaStatus via)
    {
        yield return Target(via);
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
