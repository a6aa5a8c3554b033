using System.Text.Json;
using Plait.Model;

namespace Plait.Cli.Diagnosis;

/// <summary>Prints a <see cref="DatapathReport"/>.</summary>
internal static class DatapathReportWriter
{
    // BGP may bring thousands of tunnels. The JSON has them all.
    private const int MostNames = 8;

    public static void WriteText(TextWriter text, DatapathReport report)
    {
        text.WriteLine(
            report.IsFromNode ? "The kernel path, as the node reports it:" : "The kernel path, by the file alone:"
        );
        WriteText(text, "tunnel", report.Tunnels);
        WriteText(text, "interface", report.Interfaces);
        WriteText(text, "service", report.Services);
        text.WriteLine();
    }

    public static void WriteJson(Utf8JsonWriter json, DatapathReport report)
    {
        json.WriteStartObject("datapath");
        json.WriteString("source", report.IsFromNode ? "node" : "file");
        WriteJson(json, "tunnels", report.Tunnels);
        WriteJson(json, "interfaces", report.Interfaces);
        WriteJson(json, "services", report.Services);
        json.WriteEndObject();
    }

    private static void WriteText(TextWriter text, string kind, DatapathPart[] parts)
    {
        foreach (IGrouping<string?, DatapathPart> alike in parts.GroupBy(part => part.Objection))
        {
            int count = alike.Count();
            string names = string.Join(", ", alike.Take(MostNames).Select(part => UserText.Quote(part.Name)));
            string others = count > MostNames ? $" and {count - MostNames} more" : "";
            string place = alike.Key is { } objection ? $"on sockets, since {objection}" : "in the kernel";
            text.WriteLine($"  {kind}{(count > 1 ? "s" : "")} {names}{others}: {UserText.Escape(place)}");
        }
    }

    private static void WriteJson(Utf8JsonWriter json, string key, DatapathPart[] parts)
    {
        json.WriteStartObject(key);
        foreach (DatapathPart part in parts)
        {
            json.WriteStartObject(part.Name);
            json.WriteString("mode", part.Objection is null ? "kernel" : "sockets");
            json.WriteString("reason", part.Objection);
            json.WriteEndObject();
        }

        json.WriteEndObject();
    }
}
