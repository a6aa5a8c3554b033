using Plait.Wire;

namespace Plait.Cli.Demo.Latency;

/// <summary>The demo's bottleneck, and the files of the nodes on either side of it.</summary>
internal static class SlowLink
{
    public const int Megabits = 50;
    public const int BytesPerSecond = Megabits * 1_000_000 / 8;
    public const int BufferMilliseconds = 50;
    public const int BufferBytes = BytesPerSecond / 1000 * BufferMilliseconds;
    public const int BurstBytes = 32 * 1024;

    public const ushort ControlPort = 5000;

    /// <summary>A little under the link's rate, so that packets wait in the node, which can choose among them.</summary>
    public const string QueueKey = "queue: {rate: 47Mbit}";

    public static string Configuration(Site site, Address local, Address remote, bool hasQueue)
    {
        bool isSender = site == Site.West;
        string keys = isSender && hasQueue ? $"entropy: flow, {QueueKey}" : "entropy: flow";
        string service = isSender
            ? $$$"""
                from: {interface: red, match: {protocol: udp, destination-port: {{{ControlPort}}}}}, to: [{tunnel: east, labels: [1001]}]
                """
            : "from: [{tunnel: west, label: 1001}], to: {interface: red}";
        return $$"""
            {{site.Configuration(local, remote, keys)}}
            detnet:
              control: { {{service}} }
            """;
    }
}
