using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Management.Control;

namespace Plait.Node.Hosting;

/// <summary>What came of a reload. It has a <see cref="Diff"/>, or else a <see cref="Failure"/>.</summary>
/// <param name="Diagnostics">The file's errors and warnings, each with its place.</param>
internal sealed record ReloadReport(IReadOnlyList<string> Diagnostics)
{
    public ConfigDiff? Diff { get; init; }

    /// <summary>Why nothing has changed.</summary>
    public string? Failure { get; init; }

    public bool IsFileWrong { get; init; }

    /// <summary>Sends what <c>plait reload</c> prints, and returns its exit code.</summary>
    public async Task<int> SendAsync(ReloadRequest request, Reply reply)
    {
        foreach (string diagnostic in Diagnostics)
            await reply.NoteAsync(diagnostic);
        if (Failure is not null)
        {
            string outcome = request.DryRun ? "a reload would be refused" : "not reloaded, so all stays as it was";
            await reply.NoteAsync($"plait: {outcome}: {Failure}");
        }

        if (request.Json)
            await reply.WriteAsync(StatusJson.Line(ToReply(request.DryRun), StatusJson.Plain.ReloadReply));
        else if (Diff is not null)
            await SendChangesAsync(Diff, request.DryRun, reply);

        if (Failure is null)
            return ExitCode.Success;
        return IsFileWrong ? ExitCode.BadInput : ExitCode.Failure;
    }

    private static async Task SendChangesAsync(ConfigDiff diff, bool dryRun, Reply reply)
    {
        foreach (Change change in diff.Changes)
            await reply.WriteLineAsync(change.ToString());

        string count = diff.Total switch
        {
            0 => "no changes",
            1 => "1 change",
            var total => $"{total} changes",
        };
        if (diff.Total > diff.Changes.Count)
            count += $", of which the first {diff.Changes.Count} are listed";
        await reply.WriteLineAsync(dryRun ? $"a reload would make {count}" : $"reloaded, with {count}");
    }

    private ReloadReply ToReply(bool dryRun)
    {
        IEnumerable<ReloadChange> changes = (Diff?.Changes ?? []).Select(change => new ReloadChange(
            StatusJson.Word(change.Kind),
            change.Part,
            change.Detail
        ));
        return new ReloadReply(Applied: !dryRun && Failure is null, Failure, Diagnostics, Diff?.Total ?? 0, changes);
    }
}
