using System.Threading.Channels;
using Microsoft.Extensions.Logging;

namespace Plait.Node.Embedding;

/// <summary>
/// Passes a node's log on, and queues a <see cref="NodeEvent"/> for each line that tells of a change of state. The
/// names of log events and of their fields stay from one release to the next, so it goes by those.
/// </summary>
internal sealed class EventLog(ILogger next) : ILogger
{
    public const int MaxWaiting = 1024;

    // By the log event's name: its kind, and the field that names the part.
    private static readonly Dictionary<string, (NodeEventKind Kind, string Field)> Kinds = new()
    {
        ["TunnelUp"] = (NodeEventKind.TunnelUp, "Tunnel"),
        ["TunnelDown"] = (NodeEventKind.TunnelDown, "Tunnel"),
        ["Tripped"] = (NodeEventKind.BreakerTripped, "Tunnel"),
        ["BreakerClosed"] = (NodeEventKind.BreakerClosed, "Tunnel"),
        ["InterfaceUp"] = (NodeEventKind.InterfaceUp, "Interface"),
        ["InterfaceDown"] = (NodeEventKind.InterfaceDown, "Interface"),
        ["SessionUp"] = (NodeEventKind.SessionUp, "Reflector"),
        ["SessionDown"] = (NodeEventKind.SessionDown, "Reflector"),
        ["ServiceSilent"] = (NodeEventKind.ServiceSilent, "Service"),
        ["ServiceResumed"] = (NodeEventKind.ServiceResumed, "Service"),
    };

    // A reader is woken on the pool, so the program's code never runs on the node's threads.
    private readonly Channel<NodeEvent> _events = Channel.CreateBounded<NodeEvent>(
        new BoundedChannelOptions(MaxWaiting) { FullMode = BoundedChannelFullMode.DropOldest }
    );

    public ChannelReader<NodeEvent> Events => _events.Reader;

    public void Complete() => _events.Writer.Complete();

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => next.BeginScope(state);

    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Information || next.IsEnabled(logLevel);

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    )
    {
        if (
            Kinds.TryGetValue(eventId.Name ?? "", out var known)
            && state is IEnumerable<KeyValuePair<string, object?>> fields
        )
        {
            object? name = fields.FirstOrDefault(field => field.Key == known.Field).Value;
            _events.Writer.TryWrite(new NodeEvent(known.Kind, $"{name}", formatter(state, exception)));
        }

        if (next.IsEnabled(logLevel))
            next.Log(logLevel, eventId, state, exception, formatter);
    }
}
