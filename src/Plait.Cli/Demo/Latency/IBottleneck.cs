namespace Plait.Cli.Demo.Latency;

/// <summary>Two sites whose nodes run, with a <see cref="SlowLink"/> between them.</summary>
internal interface IBottleneck : IDisposable
{
    /// <summary>What this network and its bulk traffic are made of, for the reader.</summary>
    string Description { get; }

    /// <summary>The payload of the bulk traffic that has reached the east host.</summary>
    long BulkBytes { get; }

    /// <summary>Keeps the link full of bulk traffic, or leaves it idle. Call it every millisecond or so.</summary>
    void Load(bool isOn);

    /// <summary>Sends a datagram of the control stream from the west host.</summary>
    void Send(byte[] message);

    /// <summary>Waits for a packet at the east host. Returns null if none comes, or if it is bulk traffic.</summary>
    byte[]? Receive(TimeSpan timeout);
}
