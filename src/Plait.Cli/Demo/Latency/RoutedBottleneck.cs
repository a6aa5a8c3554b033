using System.Net.Sockets;
using Plait.Linux;
using Plait.Wire;

namespace Plait.Cli.Demo.Latency;

/// <summary>The bottleneck is a tbf on a Linux router, and TCP fills it.</summary>
internal sealed class RoutedBottleneck : IBottleneck
{
    private static readonly Address WestEnd = Address.Parse("198.18.1.1");
    private static readonly Address EastEnd = Address.Parse("198.18.2.1");

    private readonly Namespaces _lab = new();
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly CancellationToken _cancel;
    private Host _west = null!;
    private Host _east = null!;
    private Socket? _sender;
    private Socket? _receiver;
    private TcpLoad? _load;

    private RoutedBottleneck(CancellationToken cancel) => _cancel = cancel;

    public string Description =>
        $"""
            The nodes are 'plait run' processes and the router is Linux, in three new namespaces.
            The bulk traffic is {TcpLoad.Streams} TCP streams.
            """;

    public long BulkBytes => _load?.Bytes ?? 0;

    public static RoutedBottleneck Build(CancellationToken cancel) =>
        Descriptor.SetUp(new RoutedBottleneck(cancel), network => network.Wire());

    public void StartNodes(bool hasQueue)
    {
        _lab.StartNodes(
            [
                (_west, SlowLink.Configuration(Site.West, WestEnd, EastEnd, hasQueue)),
                (_east, SlowLink.Configuration(Site.East, EastEnd, WestEnd, hasQueue)),
            ],
            _cancel
        );

        // The hosts have no addresses before their nodes first run.
        _sender ??= _lab.Own(_west.Open(SocketType.Dgram, Site.West.At(0)));
        _receiver ??= _lab.Own(_east.Open(SocketType.Dgram, Site.East.At(SlowLink.ControlPort)));
    }

    public void Load(bool isOn)
    {
        if (isOn)
        {
            _load ??= TcpLoad.Start(_west, _east);
            return;
        }

        _load?.Dispose();
        _load = null;
    }

    public void Send(byte[] message) => _sender!.SendTo(message, Site.East.At(SlowLink.ControlPort));

    public byte[]? Receive(TimeSpan timeout) =>
        _receiver!.Poll(timeout, SelectMode.SelectRead) ? _buffer[.._receiver.Receive(_buffer)] : null;

    public void Dispose()
    {
        _load?.Dispose();
        _lab.Dispose();
    }

    private void Wire()
    {
        _west = _lab.AddHost();
        _east = _lab.AddHost();
        Host router = _lab.AddHost();
        _west.Join("west", $"{WestEnd}", router, "198.18.1.2");
        _east.Join("east", $"{EastEnd}", router, "198.18.2.2");
        _west.Netlink.AddRoute(Prefix.Host(EastEnd), Address.Parse("198.18.1.2"));
        _east.Netlink.AddRoute(Prefix.Host(WestEnd), Address.Parse("198.18.2.2"));
        router.Namespace.SetSysctl("ipv4/ip_forward", "1");

        int link = router.Netlink.FindLink("east")!.Index;
        router.Netlink.AddTokenBucket(link, SlowLink.BytesPerSecond, SlowLink.BurstBytes, SlowLink.BufferBytes);
    }
}
