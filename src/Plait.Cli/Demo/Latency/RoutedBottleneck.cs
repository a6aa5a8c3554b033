using System.Net.Sockets;
using Plait.Cli.Lab;
using Plait.Wire;

namespace Plait.Cli.Demo.Latency;

/// <summary>The bottleneck is a lab's cable, and TCP fills it.</summary>
internal sealed class RoutedBottleneck : IBottleneck
{
    private readonly LabNetwork _lab;
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly Socket _sender;
    private readonly Socket _receiver;
    private TcpLoad? _load;

    public RoutedBottleneck(bool hasQueue, CancellationToken cancel)
    {
        _lab = DemoNetworks.StartLab(SlowLink.Plan(hasQueue), cancel);
        _sender = _lab.HostOf(Site.West).Open(SocketType.Dgram, Site.West.At(0));
        _receiver = _lab.HostOf(Site.East).Open(SocketType.Dgram, Site.East.At(SlowLink.ControlPort));
    }

    public string Description =>
        $"""
            The nodes are 'plait run' processes in new namespaces, as in 'plait lab'.
            The bulk traffic is {TcpLoad.Streams} TCP streams.
            """;

    public long BulkBytes => _load?.Bytes ?? 0;

    public void Load(bool isOn)
    {
        if (isOn)
        {
            _load ??= TcpLoad.Start(_lab.HostOf(Site.West), _lab.HostOf(Site.East));
            return;
        }

        _load?.Dispose();
        _load = null;
    }

    public void Send(byte[] message) => _sender.SendTo(message, Site.East.At(SlowLink.ControlPort));

    public byte[]? Receive(TimeSpan timeout) =>
        _receiver.Poll(timeout, SelectMode.SelectRead) ? _buffer[.._receiver.Receive(_buffer)] : null;

    public void Dispose()
    {
        _load?.Dispose();
        _sender.Dispose();
        _receiver.Dispose();
        _lab.Dispose();
    }
}
