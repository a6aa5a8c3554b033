namespace Plait.Node.Embedding;

/// <summary>What has happened. A later release may add kinds.</summary>
public enum NodeEventKind
{
    /// <summary>A tunnel that was down carries traffic.</summary>
    TunnelUp,

    /// <summary>A tunnel has lost its path, its DTLS session or the answers to its probes.</summary>
    TunnelDown,

    /// <summary>A tunnel's circuit breaker has stopped it.</summary>
    BreakerTripped,

    /// <summary>A tunnel's circuit breaker is closed again.</summary>
    BreakerClosed,

    /// <summary>An interface that was down is up.</summary>
    InterfaceUp,

    /// <summary>An interface's device is down, or has no carrier.</summary>
    InterfaceDown,

    /// <summary>A BGP session is established.</summary>
    SessionUp,

    /// <summary>A BGP session has ended.</summary>
    SessionDown,

    /// <summary>No member of a DetNet service has brought a packet for 2 seconds.</summary>
    ServiceSilent,

    /// <summary>A DetNet service that was silent receives packets.</summary>
    ServiceResumed,
}

/// <summary>A change in the state of one of a node's parts.</summary>
public sealed class NodeEvent
{
    internal NodeEvent(NodeEventKind kind, string name, string message)
    {
        Kind = kind;
        Name = name;
        Message = message;
    }

    /// <summary>What has happened.</summary>
    public NodeEventKind Kind { get; }

    /// <summary>The tunnel, interface, reflector or service, as <see cref="EmbeddedStatus"/> names it.</summary>
    public string Name { get; }

    /// <summary>The line of the log, which has the cause.</summary>
    public string Message { get; }
}
