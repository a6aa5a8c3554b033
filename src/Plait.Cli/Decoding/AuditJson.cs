using System.Text.Json;
using Plait.Capture.Audit;
using Plait.Cli.Terminal;

namespace Plait.Cli.Decoding;

/// <summary>An audit's report as one JSON object.</summary>
internal static class AuditJson
{
    public static void Write(StandardOutput output, AuditReport report)
    {
        using (var json = new Utf8JsonWriter(output))
        {
            json.WriteStartObject();
            json.WriteNumber("packets", report.Packets);
            WriteObjects(json, "findings", report.Findings, WriteFinding);
            WriteObjects(json, "notes", report.Notes, WriteFinding);
            WriteObjects(json, "tunnels", report.Tunnels, WriteTunnel);
            WriteObjects(json, "members", report.Members, WriteMember);
            WriteObjects(json, "overflows", report.Overflows, WriteOverflow);
            json.WriteEndObject();
        }

        output.Write("\n"u8);
    }

    private static void WriteFinding(Utf8JsonWriter json, Finding finding)
    {
        json.WriteString("rule", finding.Rule.Name);
        json.WriteString("message", AuditText.Message(finding));
        json.WriteString("reference", finding.Rule.Source);
        WriteKey(json, finding.Tunnel.Key, finding.Member);
        json.WriteNumber("count", finding.Evidence.Count);
        WriteNumbers(json, "packets", finding.Evidence.Packets);
    }

    private static void WriteTunnel(Utf8JsonWriter json, TunnelRecord tunnel)
    {
        WriteKey(json, tunnel.Key, null);
        json.WriteString("payload", tunnel.Key.IsNative ? "mpls" : CaptureOptions.Name(tunnel.Key.Payload));
        json.WriteNumber("packets", tunnel.Packets);
        json.WriteNumber("flows", tunnel.Flows.Count);
        json.WriteNumber("source-ports", tunnel.Ports);
    }

    private static void WriteMember(Utf8JsonWriter json, Member member)
    {
        SequenceRecord sequence = member.Sequence;
        WriteKey(json, member.Tunnel.Key, member);
        json.WriteNumber("packets", sequence.Packets);
        if (!sequence.IsNumbered)
            return;

        json.WriteNumber("first", sequence.First);
        json.WriteNumber("last", sequence.Last);
        json.WriteNumber("lost", sequence.Lost.Count);
        json.WriteNumber("duplicates", sequence.Duplicates.Count);
        json.WriteNumber("late", sequence.Late.Count);
    }

    private static void WriteOverflow(Utf8JsonWriter json, Overflow overflow)
    {
        json.WriteString("table", overflow.Table);
        json.WriteNumber("limit", overflow.Limit);
        json.WriteNumber("count", overflow.Missed.Count);
        WriteNumbers(json, "packets", overflow.Missed.Packets);
    }

    private static void WriteKey(Utf8JsonWriter json, TunnelKey key, Member? member)
    {
        if (!key.IsNative)
        {
            json.WriteString("source", key.Source.ToString());
            json.WriteString("destination", key.Destination.ToString());
            json.WriteNumber("port", key.Port);
        }

        if (member is null)
            return;
        WriteNumbers(json, "labels", member.Labels.Select(label => (long)label));
        if (member.SourcePort is { } port)
            json.WriteNumber("source-port", port);
        if (member.Interface is { } name)
            json.WriteString("interface", name);
    }

    private static void WriteObjects<T>(
        Utf8JsonWriter json,
        string name,
        IEnumerable<T> items,
        Action<Utf8JsonWriter, T> write
    )
    {
        json.WriteStartArray(name);
        foreach (T item in items)
        {
            json.WriteStartObject();
            write(json, item);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    private static void WriteNumbers(Utf8JsonWriter json, string name, IEnumerable<long> numbers)
    {
        json.WriteStartArray(name);
        foreach (long number in numbers)
            json.WriteNumberValue(number);
        json.WriteEndArray();
    }
}
