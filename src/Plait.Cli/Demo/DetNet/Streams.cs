using Plait.Cli.Lab;

namespace Plait.Cli.Demo.DetNet;

/// <summary>The demo's two streams, told apart by their source ports, and the network that carries them.</summary>
internal static class Streams
{
    public const int Unprotected = 0,
        Protected = 1,
        Count = 2;

    public const int WestRouter = 0;
    public const int EastRouter = 1;

    /// <summary>The first link of each has its position.</summary>
    public static readonly string[] Paths = ["north", "south"];

    public static ushort Port(int stream) => (ushort)(Site.FirstFlowPort + stream);

    /// <summary>The costs keep what the service does not take on the north path.</summary>
    public static Blueprint Plan() =>
        Blueprint.Parse(
            $$$"""
            routers:
              west: {address: 198.18.0.1}
              east: {address: 198.18.0.2}
              north: {address: 198.18.0.3}
              south: {address: 198.18.0.4}
            links:
              - {between: [west, north]}
              - {between: [west, south], cost: 2}
              - {between: [north, east]}
              - {between: [south, east], cost: 2}
            vpns:
              red: {sites: {west: {{{Site.West.Host}}}/24, east: {{{Site.East.Host}}}/24}}
            detnet:
              stream: {vpn: red, from: west, to: east, match: {protocol: udp, source-port: {{{Port(
                Protected
            )}}}}, paths: 2}
            """
        );
}
