using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Status;

namespace Plait.Node.Hosting;

/// <summary>Moves a node to a new reading of its file, and logs and counts the outcome. Callers take turns.</summary>
/// <param name="node">The node to move.</param>
/// <param name="status">Where the reloads are counted.</param>
/// <param name="path">The file's name in errors.</param>
/// <param name="log">The node's log.</param>
internal sealed class Reloader(NodeRuntime node, StatusSource status, string path, ILogger log)
{
    private const int MaxLoggedDiagnostics = 20;

    /// <summary>Whatever goes wrong is in the report, and the old tables still forward.</summary>
    /// <param name="read">Reads the file, or throws a <see cref="NodeException"/> if that cannot be done.</param>
    /// <param name="dryRun">Only finds what would change.</param>
    /// <param name="acquire">Takes what the caller needs of the new settings, in the same transaction.</param>
    public ReloadReport Reload(
        Func<ConfigFile> read,
        bool dryRun,
        Action<NodeSettings, ConfigTransaction>? acquire = null
    )
    {
        ReloadReport report;
        try
        {
            report = ReadAndApply(read, dryRun, acquire);
        }
        catch (NodeException e)
        {
            report = new ReloadReport([]) { Failure = e.Message, IsFileWrong = true };
        }
        catch (Exception e)
        {
            report = new ReloadReport([]) { Failure = Explain(e) };
        }

        GcPolicy.Release();
        if (!dryRun)
            Record(report);
        return report;
    }

    private static string Explain(Exception e) =>
        e.GetBaseException() is OutOfMemoryException
            ? "there is not enough memory to load the file beside the running tables; raise the limit, or load fewer routes"
            : $"an internal error stopped it ({e.GetType().Name}: {e.Message})";

    // Not inlined, so that the description of the node is garbage once it returns.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private ReloadReport ReadAndApply(
        Func<ConfigFile> read,
        bool dryRun,
        Action<NodeSettings, ConfigTransaction>? acquire
    )
    {
        ConfigFile file = read();
        var report = new ReloadReport([.. file.Diagnostics.Select(diagnostic => diagnostic.Format(path))]);
        if (file.Config is not { } config)
        {
            int errors = file.Diagnostics.Count(diagnostic => !diagnostic.IsWarning);
            return report with { Failure = $"{path} has {errors} error(s)", IsFileWrong = true };
        }

        try
        {
            return report with { Diff = node.Reload(config, dryRun, change => acquire?.Invoke(config.Node, change)) };
        }
        catch (NodeException e)
        {
            return report with { Failure = e.Message };
        }
    }

    private void Record(ReloadReport report)
    {
        ReloadCounts counts = status.Reloads;
        status.Reloads = report.Failure is null
            ? new ReloadCounts(counts.Applied + 1, counts.Failed)
            : new ReloadCounts(counts.Applied, counts.Failed + 1, report.Failure);

        foreach (string diagnostic in report.Diagnostics.Take(MaxLoggedDiagnostics))
            log.FileDiagnostic(report.IsFileWrong ? LogLevel.Error : LogLevel.Warning, diagnostic);
        if (report.Failure is null)
            log.Reloaded(report.Diff!.Total);
        else
            log.NotReloaded(report.Failure);
    }
}
