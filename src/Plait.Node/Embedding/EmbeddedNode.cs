using System.Text;
using Plait.Config;
using Plait.Linux;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Node.Management.Control;
using Plait.Node.Management.Status;

namespace Plait.Node.Embedding;

/// <summary>
/// A node that forwards on threads of its own in this process, until it is disposed of. Any thread may use it.
/// </summary>
public sealed class EmbeddedNode : IDisposable
{
    private readonly NodeRuntime _node;
    private readonly Dictionary<string, EmbeddedInterface> _interfaces;

    // Keeps the node's descriptors open while they are asked for their counts.
    private readonly Lock _lock = new();
    private bool _disposed;

    private EmbeddedNode(NodeRuntime node, Dictionary<string, MemoryInterface> devices, IReadOnlyList<string> warnings)
    {
        (_node, Warnings) = (node, warnings);
        _interfaces = node
            .Fib.Interfaces.Where(one => devices.ContainsKey(one.Name))
            .ToDictionary(one => one.Name, one => new EmbeddedInterface(devices[one.Name], one.Mtu));
    }

    /// <summary>The interfaces that <see cref="EmbeddedNodeOptions.MemoryInterfaces"/> named.</summary>
    public IReadOnlyDictionary<string, EmbeddedInterface> Interfaces => _interfaces;

    /// <summary>What <c>plait check</c> would warn of, each as <c>FILE:LINE:COLUMN: warning: message</c>.</summary>
    public IReadOnlyList<string> Warnings { get; }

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
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(configuration), options.Path);
        string[] findings = [.. file.Diagnostics.Select(finding => finding.Format(options.Path))];
        NodeConfig config = file.Config ?? throw new PlaitException(string.Join('\n', findings));
        if (options.MemoryInterfaces.Except(config.Interfaces.Select(one => one.Name)).FirstOrDefault() is { } absent)
            throw new ArgumentException(
                $"The configuration has no interface named {UserText.Quote(absent)}.",
                nameof(options)
            );

        Dictionary<string, MemoryInterface> devices = [];
        EmbeddedNode? started = null;
        try
        {
            foreach (string name in options.MemoryInterfaces.Distinct())
                devices[name] = new MemoryInterface();
            NodeRuntime node = NodeRuntime.Start(
                config,
                options.Logger,
                devices.ToDictionary(one => one.Key, IPacketDevice (one) => one.Value)
            );
            return started = new EmbeddedNode(node, devices, findings);
        }
        catch (Exception e) when (e is NodeException or SystemCallException)
        {
            throw new PlaitException(e.Message);
        }
        finally
        {
            if (started is null)
                Array.ForEach([.. devices.Values], device => device.Dispose());
        }
    }

    /// <summary>
    /// The packets dropped so far, by reasons such as <c>unknown-label</c>. A reason that has not occurred is left out.
    /// </summary>
    /// <exception cref="ObjectDisposedException">The node has stopped.</exception>
    public IReadOnlyDictionary<string, long> CountDrops()
    {
        lock (_lock)
        {
            ObjectDisposedException.ThrowIf(_disposed, this);
            return Enum.GetValues<DropReason>()
                .Select(reason => (reason.Name(), Packets: _node.CountDrops(reason)))
                .Where(one => one.Packets > 0)
                .ToDictionary();
        }
    }

    /// <summary>The node's state, counters and tables, as the JSON that <c>plait show --json</c> prints.</summary>
    /// <exception cref="ObjectDisposedException">The node has stopped.</exception>
    public string GetStatusJson()
    {
        lock (_lock)
        {
            ObjectDisposedException.ThrowIf(_disposed, this);
            using var json = new MemoryStream();

            // On the pool, since the writer's continuations must not wait for the caller's context.
            Task.Run(() => StatusWriter.WriteAsync(_node, json, new Request("show"), CancellationToken.None))
                .GetAwaiter()
                .GetResult();
            return Encoding.UTF8.GetString(json.GetBuffer(), 0, (int)json.Length);
        }
    }

    /// <summary>Stops the node, and closes its sockets and devices.</summary>
    public void Dispose()
    {
        lock (_lock)
        {
            if (_disposed)
                return;
            _disposed = true;
            _node.Dispose();
            foreach (EmbeddedInterface one in _interfaces.Values)
                one.Close();
        }
    }
}
