using System.Net.Sockets;
using Plait.Linux;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Cli.Demo.DetNet;

/// <summary>Each path is a Linux router, which is cut by turning its forwarding off.</summary>
internal sealed class RoutedPaths : ITwoPaths
{
    private readonly Namespaces _lab = new();
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private Host[] _routers = [];
    private Socket[] _senders = [];
    private Socket _receiver = null!;

    public string Description =>
        "The nodes are 'plait run' processes and the routers are Linux, in four new namespaces.";

    public static RoutedPaths Build(CancellationToken cancel) =>
        Descriptor.SetUp(new RoutedPaths(), paths => paths.Wire(cancel));

    public void Cut(int path, bool isCut) => _routers[path].Namespace.SetSysctl("ipv4/ip_forward", isCut ? "0" : "1");

    public void Send(int stream, byte[] message) => _senders[stream].SendTo(message, Site.East.At(Site.HostPort));

    public byte[]? Receive(TimeSpan timeout) =>
        _receiver.Poll(timeout, SelectMode.SelectRead) ? _buffer[.._receiver.Receive(_buffer)] : null;

    public NodeStatus Status() => _lab.Nodes[^1].Status();

    public void Dispose() => _lab.Dispose();

    private static Address At(Site site, int path, int host = 1) =>
        Address.Parse($"198.18.{(site == Site.West ? 1 : 2)}{path}.{host}");

    private void Wire(CancellationToken cancel)
    {
        (Site Site, Host Host)[] ends = [(Site.West, _lab.AddHost()), (Site.East, _lab.AddHost())];
        _routers = [.. Streams.Paths.Select(_ => _lab.AddHost())];
        foreach ((int path, Host router) in _routers.Index())
        {
            foreach ((Site site, Host host) in ends)
            {
                host.Join($"{site.Name}{path}", $"{At(site, path)}", router, $"{At(site, path, 2)}");
                host.Netlink.AddRoute(Prefix.Host(At(site.Far, path)), At(site, path, 2));
            }

            Cut(path, isCut: false);
        }

        _lab.StartNodes(
            [
                .. ends.Select(end =>
                    (end.Host, Streams.Configuration(end.Site, path => (At(end.Site, path), At(end.Site.Far, path))))
                ),
            ],
            cancel
        );
        _senders =
        [
            .. Enumerable
                .Range(0, Streams.Count)
                .Select(stream => _lab.Own(ends[0].Host.Open(SocketType.Dgram, Site.West.At(Streams.Port(stream))))),
        ];
        _receiver = _lab.Own(ends[1].Host.Open(SocketType.Dgram, Site.East.At(Site.HostPort)));
    }
}
