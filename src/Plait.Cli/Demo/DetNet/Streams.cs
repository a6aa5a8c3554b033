using Plait.Wire;

namespace Plait.Cli.Demo.DetNet;

/// <summary>The demo's two streams, told apart by their source ports, and the files that carry them.</summary>
internal static class Streams
{
    public const int Unprotected = 0,
        Protected = 1,
        Count = 2;

    public static readonly string[] Paths = ["north", "south"];

    public static ushort Port(int stream) => (ushort)(Site.FirstFlowPort + stream);

    /// <summary>A site's file, given its tunnel's two ends on each path.</summary>
    public static string Configuration(Site site, Func<int, (Address Local, Address Remote)> ends) =>
        $$$"""
            version: 1
            name: {{{site.Name}}}
            interfaces:
              red: {addresses: [{{{site.Host}}}/24]}
            tunnels:
              north: {local: {{{ends(0).Local}}}, remote: {{{ends(0).Remote}}}, entropy: fixed}
              south: {local: {{{ends(1).Local}}}, remote: {{{ends(1).Remote}}}, entropy: fixed}
            routes:
              - {interface: red, prefix: {{{site.Far.Host}}}/32, via: {tunnel: north, labels: [{{{site.Far.Label}}}]}}
            labels:
              - {label: {{{site.Label}}}, deliver: red}
            detnet:
              stream:

            """
        + (
            site == Site.West
                ? $$$"""
                        from: {interface: red, match: {protocol: udp, source-port: {{{Port(Protected)}}}}}
                        to: [{tunnel: north, labels: [1001], dscp: ef}, {tunnel: south, labels: [1002], dscp: ef}]
                    """
                : """
                        from: [{label: 1001, tunnel: north}, {label: 1002, tunnel: south}]
                        to: {interface: red}
                    """
        );
}
