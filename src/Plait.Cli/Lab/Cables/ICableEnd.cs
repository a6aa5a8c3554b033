namespace Plait.Cli.Lab.Cables;

/// <summary>Where a <see cref="Relay"/> takes one router's packets, and gives it the other's.</summary>
internal interface ICableEnd : IDisposable
{
    /// <summary>Is readable while a packet waits.</summary>
    int Descriptor { get; }

    /// <summary>How many more bytes a packet has on the wire than it has here.</summary>
    int Overhead { get; }

    /// <summary>Returns the length of the next packet, 0 if none waits, or null if none can come any more.</summary>
    int? Read(Span<byte> buffer);

    /// <summary>A packet that the router does not take is lost.</summary>
    void Write(ReadOnlySpan<byte> packet);
}
