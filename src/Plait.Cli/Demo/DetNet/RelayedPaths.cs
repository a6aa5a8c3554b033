using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Cli.Demo.DetNet;

/// <summary>The network with no privileges, on loopback.</summary>
internal sealed class RelayedPaths : ITwoPaths
{
    private readonly LoopbackLab _lab = LoopbackLab.Start(Streams.Plan());
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];

    public string Description =>
        "So the same four nodes run in this process, over loopback UDP, with hosts in memory and a relay for each link.";

    public void Cut(int path, bool isCut) => _lab.Cut(path, isCut);

    public void Send(int stream, byte[] message) =>
        _lab.Hosts[Streams.WestRouter]
            .TrySend(UdpPacket.Build(Site.West.Host, Streams.Port(stream), Site.East.Host, Site.HostPort, message));

    public byte[]? Receive(TimeSpan timeout) =>
        _lab.Hosts[Streams.EastRouter].Receive(_buffer, timeout) is > 0 and var length
            ? _buffer[(IpHeader.Size(v6: false) + Udp.Size)..length]
            : null;

    public NodeStatus Status() => _lab.Status(Streams.EastRouter);

    public void Dispose() => _lab.Dispose();
}
