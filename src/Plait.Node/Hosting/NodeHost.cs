using System.Diagnostics;
using System.Net;
using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Dtls.Checks;
using Plait.Linux;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Control;
using Plait.Node.Management.Status;

namespace Plait.Node.Hosting;

/// <summary>A node that runs from a file, with its control socket and its metrics.</summary>
/// <remarks>
/// This is the project's entry point. Its <c>NodeRuntime</c> runs the control thread. There, <c>ConfigApplier</c> turns
/// a file into devices, sockets and a <c>RunningConfig</c>, which the <c>WorkerPool</c> forwards with. <c>ControlLoop</c>
/// follows the host and the protocols between reloads.
/// </remarks>
internal sealed class NodeHost : IDisposable
{
    // A killed node keeps its sockets and devices while the kernel closes them, and its control socket usually goes
    // last.
    private static readonly TimeSpan MaxExitTime = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan GraceAfterKill = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan RetryInterval = TimeSpan.FromMilliseconds(50);

    private readonly SemaphoreSlim _reloading = new(1);
    private readonly string _path;
    private readonly ILogger _log;
    private readonly Func<IPEndPoint, IMetricsEndpoint> _openMetrics;
    private NodeRuntime? _node;
    private StatusSource? _status;
    private ControlServer? _control;
    private IMetricsEndpoint? _metrics;

    private NodeHost(string path, ILogger log, Func<IPEndPoint, IMetricsEndpoint> openMetrics)
    {
        _path = Path.GetFullPath(path);
        _log = log;
        _openMetrics = openMetrics;
    }

    /// <summary>What the control socket's requests are given to.</summary>
    public Commands Commands => new(_node!, _status!, ReloadAsync);

    /// <summary>Starts a node, or throws and leaves nothing behind. Clients wait until <see cref="Serve"/>.</summary>
    /// <param name="path">The file, which each reload reads again.</param>
    /// <param name="config">What was read from it.</param>
    /// <param name="log">Where the log goes. It must not block.</param>
    /// <param name="openMetrics">Takes a port for the metrics, or throws a <see cref="NodeException"/>.</param>
    public static NodeHost Start(
        string path,
        NodeConfig config,
        ILogger log,
        Func<IPEndPoint, IMetricsEndpoint> openMetrics
    ) => Descriptor.SetUp(new NodeHost(path, log, openMetrics), host => host.Acquire(config));

    public void Serve()
    {
        _control!.Serve(Commands.AnswerAsync);
        ServeMetrics(_metrics);
    }

    /// <summary>
    /// Reads the file again. Reloads take turns, each on a thread of its own, so that <c>show</c> is answered
    /// meanwhile.
    /// </summary>
    public async Task<ReloadReport> ReloadAsync(bool dryRun)
    {
        await _reloading.WaitAsync();
        try
        {
            var reloader = new Reloader(_node!, _status!, _path, _log);
            return await Task.Factory.StartNew(
                () => reloader.Reload(ReadFile, dryRun, MoveSockets),
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default
            );
        }
        finally
        {
            _reloading.Release();
        }
    }

    /// <inheritdoc cref="PlannedStop.Drain"/>
    public void Drain(CancellationToken hurry) => _node!.Drain(hurry);

    public void Dispose()
    {
        _reloading.Wait();
        _metrics?.Dispose();
        _status?.Dispose();
        _node?.Dispose();
        _control?.Dispose();
    }

    private static T RetryWhileInUse<T>(TimeSpan grace, Func<T> acquire)
    {
        var waited = Stopwatch.StartNew();
        while (true)
        {
            try
            {
                return acquire();
            }
            catch (NodeException e) when (e.IsInUse && waited.Elapsed < grace)
            {
                Thread.Sleep(RetryInterval);
            }
        }
    }

    private void Acquire(NodeConfig config)
    {
        // A node that stops in good order removes its socket, so one that can be claimed was left by a killed node.
        bool hadPredecessor = false;
        _control = RetryWhileInUse(Grace, () =>
        {
            hadPredecessor = ControlServer.AwaitPredecessor(config.Node, MaxExitTime);
            return ControlServer.Claim(config.Node);
        });
        _control.List(config.Node);

        TimeSpan grace = hadPredecessor ? GraceAfterKill : Grace;
        if (config.Node.Metrics is { } endpoint)
            _metrics = RetryWhileInUse(grace, () => _openMetrics(endpoint));
        _node = RetryWhileInUse(grace, () => NodeRuntime.Start(config, _log));
        _status = new StatusSource(_node);
    }

    private ConfigFile ReadFile()
    {
        if (FileStatus.Of(_path, followLinks: true) is { IsFolder: false, IsRegular: false })
            throw new NodeException($"{_path} is no ordinary file, and cannot be read again; restart the node");
        return ConfigFile.Load(_path, KeyFiles.Validate);
    }

    private void MoveSockets(NodeSettings next, ConfigTransaction change)
    {
        NodeSettings old = _node!.Current.Settings;
        MoveControl(old, next, change);
        MoveMetrics(old.Metrics, next.Metrics, change);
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
                _control = server;
                server.Serve(Commands.AnswerAsync);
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
            change.OnUndo(() => ServeMetrics(_openMetrics(old)));
        }

        IMetricsEndpoint? endpoint = next is null ? null : change.Acquire(_openMetrics(next));
        change.OnRelease(() => ServeMetrics(endpoint));
    }

    private void ServeMetrics(IMetricsEndpoint? endpoint)
    {
        if (endpoint != _metrics)
            _metrics?.Dispose();
        _metrics = endpoint;
        endpoint?.Serve(_status!);
    }
}
