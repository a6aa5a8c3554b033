namespace Plait.EndToEnd.Network;

/// <summary>
/// The usual test VPN: site N has the interface red at 198.19.N.1 and 2001:db8:N::1, receives label N00, and has the
/// tunnel far.
/// </summary>
internal sealed record Vpn
{
    public string Payload { get; init; } = "mpls";

    public int Outer { get; init; } = 4;

    /// <summary>More lines for the top of both files.</summary>
    public string NodeKeys { get; init; } = "";

    /// <summary>More keys for both tunnels, each after a comma.</summary>
    public string TunnelKeys { get; init; } = "";

    /// <summary>The tunnel's ends, if not those of <see cref="Lab.Pair"/>.</summary>
    public (string West, string East)? Ends { get; init; }

    public static string Inner(int site, int version) => version == 4 ? $"198.19.{site}.1" : $"2001:db8:{site}::1";

    public string End(int site) =>
        Ends is var (west, east)
            ? site == 1
                ? west
                : east
            : Outer == 4
                ? $"198.18.0.{site}"
                : $"2001:db8::{site}";

    public string Yaml(int site)
    {
        int far = 3 - site;
        string via = Payload == "mpls" ? $"{{tunnel: far, labels: [{far}00]}}" : "{tunnel: far}";
        return $$$"""
            {{{NodeKeys}}}
            interfaces: {red: {addresses: [{{{Inner(site, 4)}}}/24, "{{{Inner(site, 6)}}}/64"]}}
            tunnels: {far: {local: "{{{End(site)}}}", remote: "{{{End(
                far
            )}}}", payload: {{{Payload}}}, deliver: red{{{TunnelKeys}}}}}
            routes:
              - {interface: red, prefix: 198.19.{{{far}}}.0/24, via: {{{via}}}}
              - {interface: red, prefix: "2001:db8:{{{far}}}::/64", via: {{{via}}}}
            labels: [{label: {{{site}}}00, deliver: red}]
            """;
    }

    public (PlaitNode West, PlaitNode East) Start(Host west, Host east) => (west.Node(Yaml(1)), east.Node(Yaml(2)));
}
