using System.Diagnostics;
using System.Net;
using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Dtls.OpenSsl;
using Plait.Linux;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Control;
using Plait.Node.Management.Metrics;

namespace Plait.Node.Hosting;

/// <summary>A node that runs from a file, with its control socket and its metrics.</summary>
/// <remarks>
/// This is the project's entry point. Its <c>NodeRuntime</c> runs the control thread. There, <c>ConfigApplier</c> turns
/// a file into devices, sockets and a <c>RunningConfig</c>, which the <c>WorkerPool</c> forwards with. <c>ControlLoop</c>
/// follows the host and the protocols between reloads.
/// </remarks>
internal sealed class NodeHost : IDisposable
{
    private const int MaxLoggedDiagnostics = 20;

    // A killed node keeps its sockets and devices while the kernel closes them, and its control socket usually goes
    // last.
    private static readonly TimeSpan LongestExit = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1),
        GraceAfterKill = TimeSpan.FromSeconds(10);

    private readonly SemaphoreSlim _turn = new(1);
    private readonly string _path;
    private readonly ILogger _log;
    private NodeRuntime? _node;
    private ControlServer? _control;
    private MetricsServer? _metrics;

    private NodeHost(string path, ILogger log) => (_path, _log) = (Path.GetFullPath(path), log);

    public NodeRuntime Node => _node!;

    /// <summary>
    /// Starts what was read from this path, or throws and leaves nothing behind. Clients wait until <see cref="Serve"/>
    /// is called.
    /// </summary>
    public static NodeHost Start(string path, NodeConfig config, ILogger log) =>
        Descriptor.SetUp(new NodeHost(path, log), served =>
        {
            // A node that stops in good order removes its socket, so one that can be claimed was left by a killed node.
            bool hadPredecessor = false;
            served._control = RetryWhileInUse(Grace, () =>
            {
                hadPredecessor = ControlServer.AwaitPredecessor(config.Node, LongestExit);
                return ControlServer.Claim(config.Node);
            });
            served._control.List(config.Node);

            TimeSpan grace = hadPredecessor ? GraceAfterKill : Grace;
            served._metrics = config.Node.Metrics is { } endpoint
                ? RetryWhileInUse(grace, () => MetricsServer.Open(endpoint))
                : null;
            served._node = RetryWhileInUse(grace, () => NodeRuntime.Start(config, log));
        });

    public void Serve()
    {
        _control!.Serve(new Commands(this).AnswerAsync);
        ServeMetrics(_metrics);
    }

    /// <summary>
    /// Reads the file again. Reloads take turns, each on a thread of its own, so that <c>show</c> is answered
    /// meanwhile.
    /// </summary>
    public async Task<ReloadReport> ReloadAsync(bool dryRun)
    {
        await _turn.WaitAsync();
        try
        {
            return await Task.Factory.StartNew(
                () => Reload(dryRun),
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default
            );
        }
        finally
        {
            _turn.Release();
        }
    }

    public void Dispose()
    {
        _turn.Wait();
        Array.ForEach<IDisposable?>([_metrics, _node, _control], resource => resource?.Dispose());
    }

    private static T RetryWhileInUse<T>(TimeSpan grace, Func<T> acquire)
    {
        for (var waited = Stopwatch.StartNew(); ; Thread.Sleep(50))
        {
            try
            {
                return acquire();
            }
            catch (NodeException e) when (e.IsInUse && waited.Elapsed < grace) { }
        }
    }

    private ReloadReport Reload(bool dryRun)
    {
        ReloadReport report = TryReload(dryRun);
        GcPolicy.Release();
        if (dryRun)
            return report;

        foreach (string diagnostic in report.Diagnostics.Take(MaxLoggedDiagnostics))
            _log.FileDiagnostic(report.IsFileWrong ? LogLevel.Error : LogLevel.Warning, diagnostic);
        if (report.Failure is null)
            _log.Reloaded(report.ConfigDiff!.Total);
        else
            _log.NotReloaded(report.Failure);

        ReloadCounts counts = Node.Reloads;
        Node.Reloads = report.Failure is null
            ? new(counts.Applied + 1, counts.Failed)
            : new(counts.Applied, counts.Failed + 1, report.Failure);
        return report;
    }

    // Whatever goes wrong with the new tables, the old ones still forward.
    private ReloadReport TryReload(bool dryRun)
    {
        try
        {
            return Read(dryRun);
        }
        catch (Exception e) when (e.GetBaseException() is OutOfMemoryException)
        {
            return new(
                [],
                null,
                "there is not enough memory to load the file beside the running tables; raise the limit, or load fewer routes"
            );
        }
        catch (Exception e)
        {
            return new([], null, $"an internal error stopped it ({e.GetType().Name}: {e.Message})");
        }
    }

    // Not inlined, so that the description of the node is garbage once it returns.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private ReloadReport Read(bool dryRun)
    {
        if (FileStatus.Of(_path, followLinks: true) is { IsFolder: false, IsRegular: false })
            return new(
                [],
                null,
                $"{_path} is no ordinary file, and cannot be read again; restart the node",
                IsFileWrong: true
            );

        var file = ConfigFile.Load(_path, Credentials.Validate);
        string[] diagnostics = [.. file.Diagnostics.Select(diagnostic => diagnostic.Format(_path))];
        if (file.Config is not { } config)
            return new(
                diagnostics,
                null,
                $"{_path} has {file.Diagnostics.Count(one => !one.IsWarning)} error(s)",
                IsFileWrong: true
            );
        try
        {
            NodeSettings old = Node.Current.Settings;
            return new(diagnostics, Node.Reload(config, dryRun, change =>
                {
                    MoveControl(old, config.Node, change);
                    MoveMetrics(old.Metrics, config.Node.Metrics, change);
                }));
        }
        catch (NodeException e)
        {
            return new(diagnostics, null, e.Message);
        }
    }

    private void MoveControl(NodeSettings old, NodeSettings next, ConfigTransaction change)
    {
        // Closing a socket deletes its path, so one whose file is gone must be closed before that is made again.
        if (!Path.Exists(ControlServer.FileOf(old)))
            _control!.Dispose();
        ControlServer server = _control!.IsAt(ControlServer.FileOf(next))
            ? _control
            : change.Acquire(ControlServer.Claim(next));
        change.OnRelease(() =>
        {
            if (server != _control)
            {
                _control.Dispose();
                (_control = server).Serve(new Commands(this).AnswerAsync);
            }

            server.List(next);
        });
    }

    private void MoveMetrics(IPEndPoint? old, IPEndPoint? next, ConfigTransaction change)
    {
        if (Equals(old, next) && (next is null || _metrics is not null))
            return;

        // One address and all addresses cannot have a port together.
        if (old is not null && old.Port == next?.Port)
        {
            ServeMetrics(null);
            change.OnUndo(() => ServeMetrics(MetricsServer.Open(old)));
        }

        MetricsServer? server = next is null ? null : change.Acquire(MetricsServer.Open(next));
        change.OnRelease(() => ServeMetrics(server));
    }

    private void ServeMetrics(MetricsServer? server)
    {
        if (server != _metrics)
            _metrics?.Dispose();
        (_metrics = server)?.Serve(text => NodeMetrics.WriteAsync(Node, text));
    }
}
