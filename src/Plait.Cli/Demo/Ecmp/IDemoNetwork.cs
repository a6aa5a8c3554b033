namespace Plait.Cli.Demo.Ecmp;

/// <summary>Two sites, each a node with a host behind it, and a core of equal-cost paths between them.</summary>
internal interface IDemoNetwork : IDisposable
{
    /// <summary>What this network is made of, for the reader.</summary>
    string Description { get; }

    /// <summary>
    /// Starts both nodes, in place of any that run, with these keys for each site's tunnel, and waits until the tunnels
    /// are up.
    /// </summary>
    void StartNodes(Func<Site, string> keys);

    /// <summary>
    /// Sends a datagram from host to host, and returns the IP packet that carried it across the core.
    /// </summary>
    byte[] Capture(byte[] message);

    /// <summary>Sends as fast as it can, and returns the bits a second that arrived and the kind of traffic.</summary>
    (double BitsPerSecond, string Traffic) MeasureThroughput(TimeSpan duration);

    /// <summary>Sends one datagram of this flow from host to host, and waits for it.</summary>
    void SendFlow(int flow);

    /// <summary>The packets that each path has carried toward the second site.</summary>
    long[] CountPaths();
}
