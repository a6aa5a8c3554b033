using Plait.Cli.Lab;
using Plait.Cli.Lab.Cables;

namespace Plait.Cli.Demo.Latency;

/// <summary>The demo's bottleneck, and the nodes on either side of it.</summary>
internal static class SlowLink
{
    public const int Megabits = 50;
    public const int BufferMilliseconds = CableSpec.BufferMilliseconds;

    public const int WestRouter = 0;
    public const int EastRouter = 1;
    public const ushort ControlPort = 5000;

    /// <summary>A little under the link's rate, so that packets wait in the node, which can choose among them.</summary>
    public const string QueueKey = "queue: {rate: 47Mbit}";

    public static Blueprint Plan(bool hasQueue)
    {
        var planned = Blueprint.Parse(
            $$$"""
            routers:
              west: {address: 198.18.0.1}
              east: {address: 198.18.0.2}
            links:
              - {between: [west, east], tunnel: { {{{(hasQueue ? QueueKey : "")}}} }}
            vpns:
              red: {sites: {west: {{{Site.West.Host}}}/24, east: {{{Site.East.Host}}}/24}}
            detnet:
              control: {vpn: red, from: west, to: east, match: {protocol: udp, destination-port: {{{ControlPort}}}}, paths: 1}
            """
        );

        // Only the cable is told the rate, or the plan would always give the link a queue.
        var slow = new CableSpec(Rate: Megabits * 1_000_000L, Delay: TimeSpan.Zero);
        return planned with { Links = [planned.Links[0] with { Cable = slow }] };
    }
}
