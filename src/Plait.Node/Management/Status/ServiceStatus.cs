using System.Text.Json;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Node.Management.Status;

/// <summary>Writes a DetNet service into <c>plait show --json</c>.</summary>
internal sealed class ServiceStatus(Fib fib, Utf8JsonWriter json)
{
    public void Write(Service service)
    {
        TimeSpan now = Clock.Now;
        json.WriteStartObject(service.Settings.Name);
        json.WriteString("state", State(service, now));
        if (service.DownReason() is { } reason)
            json.WriteString("reason", reason);
        json.WriteNumber("sequence-bits", service.Settings.SequenceBits);
        json.WriteNumber("packets", service.Passed.Packets);
        json.WriteNumber("bytes", service.Passed.Bytes);
        json.WriteNumber("policed", service.Policed);
        if (service.From.Length > 0)
            json.WriteNumber("oam", service.OamPackets);
        if (service.Data is { Elimination: var elimination } data)
        {
            WriteCounts(service.From, elimination.Lost);
            json.WriteNumber("resets", elimination.Resets);
            json.WriteNumber("restarts", elimination.Restarts);
            json.WriteNumber("held", data.Ordering?.Count ?? 0);
            WriteDuration("delay-us", service.From.Max(member => member.Delay));
        }

        json.WriteStartArray("from");
        WriteEnd(service.Settings.Ingress, lookup: false);
        Array.ForEach(service.From, member => Write(member, now));
        json.WriteEndArray();
        json.WriteStartArray("to");
        Array.ForEach(service.To, Write);
        WriteEnd(service.Settings.Egress, service.Settings.Lookup);
        json.WriteEndArray();
        json.WriteEndObject();
    }

    public static string State(Service service, TimeSpan now) => service.State(now).ToString().ToLowerInvariant();

    private void Write(IncomingMember member, TimeSpan now)
    {
        json.WriteStartObject();
        json.WriteNumber("label", member.Settings.Label);
        if (member.Settings.Tunnel is { } tunnel)
            json.WriteString("tunnel", fib.Tunnels[tunnel].Settings.Name);
        WriteIfGiven("source-port", member.Settings.SourcePort);
        WriteIfGiven("dscp", member.Settings.Dscp);
        json.WriteString("state", member.State(now).ToString().ToLowerInvariant());
        WriteCounts([member], member.Lost(now));
        WriteDuration("delay-us", member.Delay);
        WriteDuration("max-delay-us", member.MaxDelay);
        json.WriteEndObject();
    }

    private void Write(OutgoingMember member)
    {
        json.WriteStartObject();
        if (member.Tunnel is { } tunnel)
        {
            json.WriteString("tunnel", tunnel.Settings.Name);
            json.WriteNumber("source-port", member.Settings.SourcePort);
            json.WriteNumber("remote-port", member.Settings.RemotePort);
            WriteIfGiven("dscp", member.Settings.Dscp);
        }
        else
        {
            json.WriteString("service", member.Aggregate!.Settings.Name);
        }

        json.WriteNumbers("labels", member.Settings.Labels.Select(label => (long)label));
        WriteIfGiven("tc", member.Settings.Tc);
        json.WriteString(
            "state",
            member.IsUp ? "up"
                : member.Sends ? "unanswered"
                : "down"
        );
        json.WriteNumber("packets", member.Copies - member.Dropped);
        json.WriteNumber("dropped", member.Dropped);
        json.WriteEndObject();
    }

    private void WriteEnd(int? @interface, bool lookup)
    {
        if (@interface is null && !lookup)
            return;
        json.WriteStartObject();
        if (@interface is { } index)
            json.WriteString("interface", fib.Interfaces[index].Name);
        else
            json.WriteBoolean("lookup", true);
        json.WriteEndObject();
    }

    private void WriteCounts(IncomingMember[] members, long lost)
    {
        json.WriteNumber("first", members.Sum(member => member.First));
        json.WriteNumber("duplicate", members.Sum(member => member.Duplicate));
        json.WriteNumber("lost", lost);
        json.WriteNumber("late", members.Sum(member => member.Late));
        json.WriteNumber("out-of-window", members.Sum(member => member.OutOfWindow));
    }

    private void WriteDuration(string name, TimeSpan time) =>
        json.WriteNumber(name, time.Ticks / TimeSpan.TicksPerMicrosecond);

    private void WriteIfGiven(string name, int? value)
    {
        if (value is { } number)
            json.WriteNumber(name, number);
    }
}
