using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Plait.Node.Embedding;

/// <summary>What an <see cref="EmbeddedNode"/> takes besides its configuration.</summary>
public sealed class EmbeddedNodeOptions
{
    /// <summary>
    /// The interfaces that this program is the host of. They need no privileges. Any others are the kernel's devices.
    /// </summary>
    public IReadOnlyCollection<string> MemoryInterfaces { get; init; } = [];

    /// <summary>Where the node's log goes; by default nowhere. It must not block.</summary>
    public ILogger Logger { get; init; } = NullLogger.Instance;

    /// <summary>
    /// The file that the configuration stands for, which is not read. It gives the default name, the base of relative
    /// paths, and the place of errors.
    /// </summary>
    public string Path { get; init; } = "plait.yaml";
}
