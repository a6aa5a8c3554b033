using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Config.Sections;

/// <summary>A tunnel's <c>queue</c>.</summary>
internal static class QueueSection
{
    public static readonly Keys Keys = new("queue", ["rate", "target"]);

    // About what a probe and a reply to the far end's take, with their outer headers.
    private const int ProbeBits = 8 * 200;

    private static readonly TimeSpan MinTarget = TimeSpan.FromMicroseconds(100);
    private static readonly TimeSpan MaxTarget = TimeSpan.FromSeconds(1);

    public static QueueSettings? Read(Value? value, TunnelSettings tunnel)
    {
        if (value is not { } given || given.AsBoolean() == false || Section.Read(given, Keys) is not { } section)
            return null;
        if (!tunnel.Sends)
            given.Error("queue needs a tunnel that sends; remove it");
        if (section.Required("rate", "45Mbit") is not { } written || Rate.Read(written) is not { } rate)
            return null;
        if (tunnel.Rate <= rate)
            written.Warn(
                "the tunnel's own rate is no higher, and drops packets before the queue can share them out; raise that, or remove it"
            );

        if (tunnel.Probe is { } probe && probe.Ports * ProbeBits / probe.Interval.TotalSeconds > rate / 2.0)
            written.Warn(
                "with many flows or a fault, the probes need over half of this rate; give probe fewer 'ports' or a longer 'interval'"
            );

        var queue = new QueueSettings(rate);
        return section["target"] is { } target ? queue with { Target = ReadTarget(target) } : queue;
    }

    private static TimeSpan ReadTarget(Value value) =>
        Duration.Parse(value.Text) is { } time && time >= MinTarget && time <= MaxTarget
            ? time
            : value.Expected<TimeSpan>("a time from 100us to 1s, with its unit");
}
