using System.Text.Json;
using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Underlay;
using Plait.Node.Management.Control;

namespace Plait.Node.Management.Status;

/// <summary>
/// A copy of what a tunnel's prober knows, for other threads. The ports are those of the working set.
/// </summary>
internal sealed record ProbeStatus(
    ProbeState State,
    int Ports,
    int[] Dead,
    int[] Lossy,
    long Moves,
    long Sent,
    long Answers,
    TimeSpan Delay
)
{
    public static ProbeStatus? Of(Tunnel tunnel, OamThread oam) =>
        tunnel.Settings.Probe is null
            ? null
            : oam.Between(_ =>
                tunnel.FindProber() is not { Set: var set } prober
                    ? null
                    : new ProbeStatus(
                        prober.State,
                        set.Shares.Length,
                        Slots(set, PortState.Dead),
                        Slots(set, PortState.Lossy),
                        set.Moves,
                        prober.Sent,
                        prober.Answers,
                        prober.Delay
                    )
            );

    private static int[] Slots(WorkingSet set, PortState state) =>
        [.. set.Ports.Take(set.Shares.Length).Where(port => port.State == state).Select(port => port.Slot)];
}

/// <summary>Writes a tunnel's <c>probe</c> and <c>breaker</c> into <c>plait show --json</c>.</summary>
internal static class OamStatus
{
    public static void Write(Utf8JsonWriter json, TunnelSender sender, OamThread oam)
    {
        if (ProbeStatus.Of(sender.Tunnel, oam) is { } probe)
        {
            json.WriteStartObject("probe");
            json.WriteString(
                "state",
                probe.State switch
                {
                    ProbeState.Waiting => "unanswered",
                    ProbeState.Down => "down",
                    _ => probe.Dead.Length + probe.Lossy.Length > 0 ? "degraded" : "up",
                }
            );
            json.WriteNumber("ports", probe.Ports);
            json.WriteNumbers("dead", Ports(probe.Dead));
            json.WriteNumbers("lossy", Ports(probe.Lossy));
            json.WriteNumber("moves", probe.Moves);
            json.WriteNumber("sent", probe.Sent);
            json.WriteNumber("answered", probe.Answers);
            json.WriteNumber("round-trip-us", (long)probe.Delay.TotalMicroseconds);
            json.WriteEndObject();
        }

        if (sender.Settings.Breaker is not null && sender.Tunnel.FindBreaker() is { } breaker)
        {
            json.WriteStartObject("breaker");
            json.WriteString(
                "state",
                breaker.Cause is not null ? "tripped"
                    : breaker.HasAnswer ? "closed"
                    : "unanswered"
            );
            json.WriteNumber("loss", Math.Round(breaker.Loss, 4));
            json.WriteNumber("congested-periods", breaker.Congested);
            json.WriteNumber("trips", breaker.Trips);
            json.WriteEndObject();
        }

        IEnumerable<long> Ports(int[] slots) =>
            sender.Ports is { Sockets: var sockets }
                ? slots.Where(slot => slot < sockets.Length).Select(slot => (long)sockets[slot].Port).Order()
                : [];
    }
}
