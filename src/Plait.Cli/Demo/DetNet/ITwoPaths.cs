using Plait.Model.Status;

namespace Plait.Cli.Demo.DetNet;

/// <summary>Two sites whose nodes run, and two paths between them.</summary>
internal interface ITwoPaths : IDisposable
{
    /// <summary>What this network is made of, for the reader.</summary>
    string Description { get; }

    /// <summary>Makes a path lose every packet, with no sign to either node, or mends it.</summary>
    void Cut(int path, bool isCut);

    /// <summary>Sends a datagram from the west host, on one of the <see cref="Streams"/>.</summary>
    void Send(int stream, byte[] message);

    /// <summary>The next message to reach the east host, or null if none does in time.</summary>
    byte[]? Receive(TimeSpan timeout);

    /// <summary>What <c>plait show</c> says of the east node.</summary>
    NodeStatus Status();
}
