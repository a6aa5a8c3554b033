using System.Buffers;
using System.Text.Json;
using Plait.Node.Components;
using Plait.Node.Hosting;

namespace Plait.Node.Management.Control;

/// <summary>What came of a reload. With no difference, nothing has changed, and <c>Failure</c> says why.</summary>
internal sealed record ReloadReport(
    IReadOnlyList<string> Diagnostics,
    ConfigDiff? ConfigDiff,
    string? Failure = null,
    bool IsFileWrong = false
)
{
    public static async Task<int> SendAsync(NodeHost node, Request request, Reply reply)
    {
        bool dryRun = request.Has("dry-run");
        ReloadReport report = await node.ReloadAsync(dryRun);
        foreach (string diagnostic in report.Diagnostics)
            await reply.NoteAsync(diagnostic);
        if (report.Failure is not null)
            await reply.NoteAsync(
                $"plait: {(dryRun ? "a reload would be refused" : "not reloaded, so all stays as it was")}: {report.Failure}"
            );

        if (request.Has("json"))
        {
            await reply.WriteAsync(
                new ArrayBufferWriter<byte>().WriteObject(json => report.Write(json, dryRun)).WrittenMemory
            );
        }
        else if (report.ConfigDiff is { Total: var total, Changes: var changes })
        {
            foreach (Change change in changes)
                await reply.WriteLineAsync(change.ToString());
            string count =
                $"{(total == 0 ? "no" : total)} change{(total == 1 ? "" : "s")}{(total > changes.Count ? $", of which the first {changes.Count} are listed" : "")}";
            await reply.WriteLineAsync(dryRun ? $"a reload would make {count}" : $"reloaded, with {count}");
        }

        return report.Failure is null ? Reply.Success
            : report.IsFileWrong ? Reply.BadInput
            : Reply.Failure;
    }

    private void Write(Utf8JsonWriter json, bool dryRun)
    {
        json.WriteBoolean("applied", !dryRun && Failure is null);
        if (Failure is not null)
            json.WriteString("error", Failure);
        json.WriteStrings("diagnostics", Diagnostics);
        json.WriteNumber("total", ConfigDiff?.Total ?? 0);
        json.WriteStartArray("changes");
        foreach (Change change in ConfigDiff?.Changes ?? [])
        {
            json.WriteStartObject();
            json.WriteString("change", Part.Word(change.Kind));
            json.WriteString("part", change.Part);
            json.WriteString("detail", change.Detail);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }
}
