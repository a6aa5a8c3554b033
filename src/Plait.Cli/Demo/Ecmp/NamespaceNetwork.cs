using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Plait.Cli.Lab;
using Plait.Linux;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Cli.Demo.Ecmp;

/// <summary>The demo on Linux routers and <c>plait run</c> processes. A topology has no equal-cost paths within a link.</summary>
internal sealed class NamespaceNetwork : IDemoNetwork
{
    private static readonly Address WestEnd = Address.Parse("198.18.1.1"),
        EastEnd = Address.Parse("198.18.2.1");

    private readonly Namespaces _lab = new();
    private readonly CancellationToken _cancel;
    private readonly byte[] _buffer = new byte[256 * 1024];
    private Host _west = null!,
        _east = null!,
        _westRouter = null!,
        _eastRouter = null!;
    private Socket _receiver = null!;

    private NamespaceNetwork(CancellationToken cancel) => _cancel = cancel;

    public string Description =>
        "The nodes are 'plait run' processes and the routers are Linux, in four new namespaces.";

    /// <summary>The <c>datapath</c> of the nodes that are started from now on.</summary>
    public DatapathMode Datapath { get; set; }

    /// <summary>Why the running nodes are on sockets, though they were asked for the kernel path; null if they are not.</summary>
    public string? KernelObjection =>
        _lab
            .Nodes.Select(node => node.Status())
            .Select(node => node.Datapath.Reason ?? node.Tunnels.Values.Single().Datapath?.Reason)
            .FirstOrDefault(reason => reason is not null);

    public static NamespaceNetwork Build(CancellationToken cancel) =>
        Descriptor.SetUp(new NamespaceNetwork(cancel), network => network.Wire());

    public void StartNodes(Func<Site, string> keys)
    {
        string datapath = $"\ndatapath: {StatusJson.Word(Datapath)}";
        _lab.StartNodes(
            [
                (Site.West.Name, _west, Site.West.Configuration(WestEnd, EastEnd, keys(Site.West)) + datapath),
                (Site.East.Name, _east, Site.East.Configuration(EastEnd, WestEnd, keys(Site.East)) + datapath),
            ],
            _cancel
        );
        Site.Await(() => _lab.Nodes.All(node => IsUp(node.Status())));

        static bool IsUp(NodeStatus node) =>
            node.Interfaces.Values.All(link => link.State == InterfaceState.Up)
            && node.Tunnels.Values.All(tunnel => tunnel.State == TunnelState.Up);
    }

    public byte[] Capture(byte[] message)
    {
        using Socket tap = _eastRouter.Namespace.Run(PacketTap.Open);
        Exchange(message, Site.HostPort);
        return PacketTap.Read(tap, packet =>
            packet.Length > message.Length
            && packet[IpHeader.V4ProtocolOffset] == IpProtocol.Udp
            && (packet.AsSpan().EndsWith(message) || PacketLayers.IsRecord(packet))
        );
    }

    public (double BitsPerSecond, string Traffic) MeasureThroughput(TimeSpan duration)
    {
        using Socket listener = _east.Open(SocketType.Stream, Site.East.At(Site.HostPort));
        using Socket client = _west.Open(SocketType.Stream, Site.West.At(0));
        listener.Listen();
        client.Connect(Site.East.At(Site.HostPort));
        using Socket server = listener.Accept();
        server.ReceiveTimeout = client.SendTimeout;

        var clock = Stopwatch.StartNew();
        Task sending = Task.Run(() =>
        {
            byte[] block = new byte[_buffer.Length];
            while (clock.Elapsed < duration && !_cancel.IsCancellationRequested)
                client.Send(block);
            client.Shutdown(SocketShutdown.Send);
        });

        long bytes = 0;
        for (int read = server.Receive(_buffer); read > 0; read = server.Receive(_buffer))
        {
            _cancel.ThrowIfCancellationRequested();
            bytes += read;
        }

        sending.GetAwaiter().GetResult();
        return (bytes * 8 / clock.Elapsed.TotalSeconds, "one TCP stream from host to host");
    }

    /// <summary>Returns the packets a second that arrived.</summary>
    public double MeasureSmallPackets() => SmallPackets.MeasureRate(_west, _east, _cancel);

    public void SendFlow(int flow) => Exchange([0], Site.FirstFlowPort + flow);

    public long[] CountPaths() =>
        [.. Enumerable.Range(1, Site.Paths).Select(path => _westRouter.Netlink.FindLink($"path{path}")!.SentPackets)];

    public void Dispose() => _lab.Dispose();

    private void Wire()
    {
        _west = _lab.AddHost(hasIpv6: false);
        _westRouter = _lab.AddHost(hasIpv6: false);
        _eastRouter = _lab.AddHost(hasIpv6: false);
        _east = _lab.AddHost(hasIpv6: false);

        // Whatever would stop the capture shows here, while the demo can still take the other way.
        _west.Namespace.Run(() => PacketTap.Open().Dispose());

        _west.Join("site", "198.18.1.1", _westRouter, "198.18.1.2");
        _east.Join("site", "198.18.2.1", _eastRouter, "198.18.2.2");
        int[] paths = [.. Enumerable.Range(1, Site.Paths)];
        foreach (int path in paths)
            _westRouter.Join($"path{path}", $"198.18.1{path}.1", _eastRouter, $"198.18.1{path}.2");

        _west.Netlink.AddRoute(Prefix.Host(EastEnd), Address.Parse("198.18.1.2"));
        _east.Netlink.AddRoute(Prefix.Host(WestEnd), Address.Parse("198.18.2.2"));
        _westRouter.Netlink.AddRoute(
            Prefix.Host(EastEnd),
            [.. paths.Select(path => Address.Parse($"198.18.1{path}.2"))]
        );
        _eastRouter.Netlink.AddRoute(
            Prefix.Host(WestEnd),
            [.. paths.Select(path => Address.Parse($"198.18.1{path}.1"))]
        );
        foreach (Host router in new[] { _westRouter, _eastRouter })
        {
            router.Namespace.SetSysctl("ipv4/ip_forward", "1");
            router.Namespace.SetSysctl("ipv4/fib_multipath_hash_policy", "1");
        }

        _receiver = _lab.Own(_east.Open(SocketType.Dgram, new IPEndPoint(IPAddress.Any, Site.HostPort)));
    }

    private void Exchange(byte[] message, int sourcePort)
    {
        using Socket sender = _west.Open(SocketType.Dgram, Site.West.At(sourcePort));
        sender.SendTo(message, Site.East.At(Site.HostPort));
        _receiver.Receive(_buffer);
    }
}
