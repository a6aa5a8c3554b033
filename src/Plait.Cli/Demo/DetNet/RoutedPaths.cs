using System.Net.Sockets;
using Plait.Cli.Lab;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Cli.Demo.DetNet;

/// <summary>The network in a lab.</summary>
internal sealed class RoutedPaths : ITwoPaths
{
    private readonly LabNetwork _lab;
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly Socket[] _senders;
    private readonly Socket _receiver;

    public RoutedPaths(CancellationToken cancel)
    {
        _lab = DemoNetworks.StartLab(Streams.Plan(), cancel);
        _senders = [.. Enumerable.Range(0, Streams.Count).Select(stream => Open(Site.West, Streams.Port(stream)))];
        _receiver = Open(Site.East, Site.HostPort);
    }

    public string Description => "The four nodes are 'plait run' processes in new namespaces, as in 'plait lab'.";

    public void Cut(int path, bool isCut) => _lab.Cut(path, isCut);

    public void Send(int stream, byte[] message) => _senders[stream].SendTo(message, Site.East.At(Site.HostPort));

    public byte[]? Receive(TimeSpan timeout) =>
        _receiver.Poll(timeout, SelectMode.SelectRead) ? _buffer[.._receiver.Receive(_buffer)] : null;

    public NodeStatus Status() => _lab.Namespaces.Nodes[Streams.EastRouter].Status();

    public void Dispose()
    {
        Array.ForEach(_senders, sender => sender.Dispose());
        _receiver.Dispose();
        _lab.Dispose();
    }

    private Socket Open(Site site, int port) => _lab.HostOf(site).Open(SocketType.Dgram, site.At(port));
}
