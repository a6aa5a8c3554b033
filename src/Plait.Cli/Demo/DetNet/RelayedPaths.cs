using Plait.Model.Status;
using Plait.Node.Management.Status;
using Plait.Wire;

namespace Plait.Cli.Demo.DetNet;

/// <summary>With no privileges, each path is a relay on loopback.</summary>
internal sealed class RelayedPaths : ITwoPaths
{
    private readonly LoopbackSites _sites = new();
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly LoopbackCore[] _relays;

    public RelayedPaths()
    {
        _relays =
        [
            .. Streams.Paths.Select((_, path) => new LoopbackCore(_sites.Relay(path), _sites.WestEnd, _sites.EastEnd)),
        ];
        _sites.StartNodes((site, local) => Streams.Configuration(site, path => (local, _sites.Relay(path))));
    }

    public string Description =>
        "So the same two nodes run in this process, over loopback UDP, with hosts in memory and a relay for each router.";

    public void Cut(int path, bool isCut) => _relays[path].IsCut = isCut;

    public void Send(int stream, byte[] message) =>
        _sites.West.TrySend(
            UdpPacket.Build(Site.West.Host, Streams.Port(stream), Site.East.Host, Site.HostPort, message)
        );

    public byte[]? Receive(TimeSpan timeout) =>
        _sites.East.Receive(_buffer, timeout) is > 0 and var length
            ? _buffer[(IpHeader.Size(v6: false) + Udp.Size)..length]
            : null;

    public NodeStatus Status()
    {
        using var source = new StatusSource(_sites.Nodes[^1]);
        return source.OpenAsync().GetAwaiter().GetResult().Read(TableRows.None);
    }

    public void Dispose()
    {
        _sites.Dispose();
        Array.ForEach(_relays, relay => relay.Dispose());
    }
}
