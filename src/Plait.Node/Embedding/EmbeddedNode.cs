using System.Text;
using System.Text.Json;
using System.Threading.Channels;
using Plait.Config;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Node.Hosting;
using Plait.Node.Management.Status;

namespace Plait.Node.Embedding;

/// <summary>
/// A node that forwards on threads of its own in this process, until it is disposed of. Any thread may use it.
/// </summary>
public sealed class EmbeddedNode : IDisposable
{
    private readonly NodeRuntime _node;
    private readonly string _path;
    private readonly EventLog _log;
    private readonly StatusSource _status;
    private readonly Dictionary<string, EmbeddedInterface> _interfaces;

    // Disposing takes both. They are two so that the status does not wait for a reload.
    private readonly Lock _reloading = new();
    private readonly Lock _reading = new();
    private bool _isDisposed;

    private EmbeddedNode(NodeRuntime node, Dictionary<string, MemoryInterface> devices, string path, EventLog log)
    {
        _node = node;
        _path = path;
        _log = log;
        _status = new StatusSource(node);
        _interfaces = devices.ToDictionary(device => device.Key, device => new EmbeddedInterface(device.Value));
        FollowMtus();
    }

    /// <summary>The interfaces that <see cref="EmbeddedNodeOptions.MemoryInterfaces"/> named.</summary>
    public IReadOnlyDictionary<string, EmbeddedInterface> Interfaces => _interfaces;

    /// <summary>
    /// What <c>plait check</c> would warn of in the configuration in force, each as
    /// <c>FILE:LINE:COLUMN: warning: message</c>.
    /// </summary>
    public IReadOnlyList<string> Warnings { get; private set; } = [];

    /// <summary>
    /// The changes of state that the node has logged since its start, in order. The latest 1,024 wait to be read. The
    /// channel completes when the node is disposed of.
    /// </summary>
    public ChannelReader<NodeEvent> Events => _log.Events;

    /// <summary>Starts a node, and returns once it forwards. A failure leaves nothing behind.</summary>
    /// <param name="configuration">The YAML or JSON text of a node's file.</param>
    /// <param name="options">What a file cannot say.</param>
    /// <exception cref="PlaitException">
    /// The text has errors, or the node cannot have a port, a device or a privilege that it needs.
    /// </exception>
    /// <exception cref="ArgumentException">The options name an interface that the text lacks.</exception>
    public static EmbeddedNode Start(string configuration, EmbeddedNodeOptions options)
    {
        ArgumentNullException.ThrowIfNull(configuration);
        ArgumentNullException.ThrowIfNull(options);
        ConfigFile file = Parse(configuration, options.Path);
        string[] findings = [.. file.Diagnostics.Select(finding => finding.Format(options.Path))];
        NodeConfig config = file.Config ?? throw new PlaitException(string.Join('\n', findings));
        if (FirstAbsent(options.MemoryInterfaces, config) is { } absent)
            throw new ArgumentException(
                $"The configuration has no interface named {UserText.Quote(absent)}.",
                nameof(options)
            );

        Dictionary<string, MemoryInterface> devices = [];
        try
        {
            foreach (string name in options.MemoryInterfaces.Distinct())
                devices[name] = new MemoryInterface();
            var log = new EventLog(options.Logger);
            var given = devices.ToDictionary(device => device.Key, IPacketDevice (device) => device.Value);
            NodeRuntime node = NodeRuntime.Start(config, log, given);
            return new EmbeddedNode(node, devices, options.Path, log) { Warnings = findings };
        }
        catch (Exception e)
        {
            foreach (MemoryInterface device in devices.Values)
                device.Dispose();
            if (e is NodeException or SystemCallException)
                throw new PlaitException(e.Message);
            throw;
        }
    }

    /// <summary>
    /// Moves to another configuration, as <c>plait reload</c> does, and returns once that is in force. A path that does
    /// not change loses no packet, and counters and sessions carry on.
    /// </summary>
    /// <param name="configuration">The whole new text. It must keep every interface that is in memory.</param>
    /// <returns>A line for each change, as <c>plait reload</c> prints them, up to 10,000.</returns>
    /// <exception cref="PlaitException">The node cannot move to it, and all stays as it was.</exception>
    /// <exception cref="ObjectDisposedException">The node has stopped.</exception>
    public IReadOnlyList<string> Reload(string configuration)
    {
        ArgumentNullException.ThrowIfNull(configuration);
        lock (_reloading)
        {
            ObjectDisposedException.ThrowIf(_isDisposed, this);
            var reloader = new Reloader(_node, _status, _path, _log);
            ReloadReport report = reloader.Reload(() => ParseAgain(configuration), dryRun: false);
            if (report.Diff is null)
                throw new PlaitException(string.Join('\n', report.Diagnostics.Append(report.Failure)));

            Warnings = report.Diagnostics;
            FollowMtus();
            return [.. report.Diff.Changes.Select(change => change.ToString())];
        }
    }

    /// <summary>The state and counters of the node's interfaces, tunnels, DetNet services and BGP sessions.</summary>
    /// <exception cref="ObjectDisposedException">The node has stopped.</exception>
    public EmbeddedStatus GetStatus() => Read(status => new EmbeddedStatus(status.Read(TableRows.None)));

    /// <summary>
    /// The packets dropped so far, by reasons such as <c>unknown-label</c>. A reason that has not occurred is left out.
    /// </summary>
    /// <exception cref="ObjectDisposedException">The node has stopped.</exception>
    public IReadOnlyDictionary<string, long> CountDrops() => Read(status => status.DropsThatOccurred());

    /// <summary>The node's state, counters and tables, as the JSON that <c>plait show --json</c> prints.</summary>
    /// <exception cref="ObjectDisposedException">The node has stopped.</exception>
    public string GetStatusJson() =>
        Read(status => JsonSerializer.Serialize(status.Read(TableRows.All), StatusJson.Plain.NodeStatus) + "\n");

    /// <summary>Stops the node, and closes its sockets and devices.</summary>
    public void Dispose()
    {
        using Lock.Scope reloading = _reloading.EnterScope();
        using Lock.Scope reading = _reading.EnterScope();
        if (_isDisposed)
            return;

        _isDisposed = true;
        _status.Dispose();
        _node.Dispose();
        foreach (EmbeddedInterface memory in _interfaces.Values)
            memory.Close();
        _log.Complete();
    }

    private static ConfigFile Parse(string configuration, string path) =>
        ConfigFile.Parse(Encoding.UTF8.GetBytes(configuration), path);

    private static string? FirstAbsent(IEnumerable<string> names, NodeConfig config) =>
        names.Except(config.Interfaces.Select(settings => settings.Name)).FirstOrDefault();

    private ConfigFile ParseAgain(string configuration)
    {
        ConfigFile file = Parse(configuration, _path);
        if (file.Config is { } config && FirstAbsent(_interfaces.Keys, config) is { } absent)
            throw new NodeException(
                $"the interface {UserText.Quote(absent)} is in memory, so a reload cannot remove it; keep it, or start another node"
            );
        return file;
    }

    private void FollowMtus()
    {
        foreach (Interface link in _node.Fib.Interfaces)
        {
            if (_interfaces.TryGetValue(link.Name, out EmbeddedInterface? memory))
                memory.Mtu = link.Mtu;
        }
    }

    private T Read<T>(Func<StatusReader, T> read)
    {
        lock (_reading)
        {
            ObjectDisposedException.ThrowIf(_isDisposed, this);
            return read(_status.OpenAsync().GetAwaiter().GetResult());
        }
    }
}
