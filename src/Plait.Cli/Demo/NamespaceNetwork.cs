using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>The demo on Linux routers and <c>plait run</c> processes, in namespaces with no names, which go when this process does.</summary>
internal sealed class NamespaceNetwork : IDemoNetwork
{
    private static readonly Address WestEnd = Address.Parse("198.18.1.1"), EastEnd = Address.Parse("198.18.2.1");

    private readonly Stack<IDisposable> _resources = new();
    private readonly List<NodeProcess> _nodes = [];
    private readonly CancellationToken _cancel;
    private readonly byte[] _buffer = new byte[256 * 1024];
    private Host _west = null!, _east = null!, _westRouter = null!, _eastRouter = null!;
    private Socket _receiver = null!;

    private NamespaceNetwork(CancellationToken cancel) => _cancel = cancel;

    public string Description => "The nodes are 'plait run' processes and the routers are Linux, in four new namespaces.";

    public static NamespaceNetwork Build(CancellationToken cancel) => Descriptor.SetUp(new NamespaceNetwork(cancel), network => network.Wire());

    public void StartNodes(string entropy)
    {
        StopNodes();
        _nodes.Add(new NodeProcess(_west.Namespace, Site.West.Configuration(WestEnd, EastEnd, entropy)));
        _nodes.Add(new NodeProcess(_east.Namespace, Site.East.Configuration(EastEnd, WestEnd, entropy)));
        _nodes.ForEach(node => node.AwaitReady(_cancel));
    }

    public byte[] Capture(byte[] message)
    {
        using Socket tap = _eastRouter.Namespace.Run(PacketTap.Open);
        Exchange(message, Site.HostPort);
        return PacketTap.Read(tap, packet => packet.AsSpan().EndsWith(message));
    }

    public (double BitsPerSecond, string Traffic) MeasureThroughput(TimeSpan duration)
    {
        using Socket listener = Open(_east, SocketType.Stream, Site.East.At(Site.HostPort));
        using Socket client = Open(_west, SocketType.Stream, Site.West.At(0));
        listener.Listen();
        client.Connect(Site.East.At(Site.HostPort));
        using Socket server = listener.Accept();
        server.ReceiveTimeout = client.SendTimeout;

        var clock = Stopwatch.StartNew();
        Task sending = Task.Run(() =>
        {
            for (byte[] block = new byte[_buffer.Length]; clock.Elapsed < duration && !_cancel.IsCancellationRequested;)
                client.Send(block);
            client.Shutdown(SocketShutdown.Send);
        });

        long bytes = 0;
        for (int read; (read = server.Receive(_buffer)) > 0; bytes += read)
            _cancel.ThrowIfCancellationRequested();
        sending.GetAwaiter().GetResult();
        return (bytes * 8 / clock.Elapsed.TotalSeconds, "one TCP stream from host to host");
    }

    public void SendFlow(int flow) => Exchange([0], Site.FirstFlowPort + flow);

    public long[] CountPaths() => [.. Enumerable.Range(1, Site.Paths).Select(path => _westRouter.Netlink.FindLink($"path{path}")!.SentPackets)];

    public void Dispose()
    {
        StopNodes();
        while (_resources.TryPop(out IDisposable? resource))
            resource.Dispose();
    }

    private static Socket Open(Host host, SocketType type, IPEndPoint address) => host.Namespace.Run(() => Descriptor.SetUp(
        new Socket(AddressFamily.InterNetwork, type, ProtocolType.Unspecified),
        socket =>
        {
            socket.SendTimeout = socket.ReceiveTimeout = (int)Site.Patience.TotalMilliseconds;
            socket.Bind(address);
        }));

    private static void Join(string name, Host near, string nearAddress, Host far, string farAddress)
    {
        near.Netlink.AddVeth(name, far.Namespace);
        foreach ((Host host, string address) in new[] { (near, nearAddress), (far, farAddress) })
        {
            int link = host.Netlink.FindLink(name)!.Index;
            host.Netlink.AddAddress(link, Prefix.Parse(address + "/24"));
            host.Netlink.SetUp(link);
        }
    }

    private void Wire()
    {
        (_west, _westRouter, _eastRouter, _east) = (AddHost(), AddHost(), AddHost(), AddHost());

        // Whatever would stop the nodes or the capture shows here, while the demo can still take the other way.
        _west.Namespace.Run(() => TunDevice.Create("probe", 1, Offloads.None).Dispose());
        _west.Namespace.Run(() => PacketTap.Open().Dispose());

        Join("site", _west, "198.18.1.1", _westRouter, "198.18.1.2");
        Join("site", _east, "198.18.2.1", _eastRouter, "198.18.2.2");
        int[] paths = [.. Enumerable.Range(1, Site.Paths)];
        foreach (int path in paths)
            Join($"path{path}", _westRouter, $"198.18.1{path}.1", _eastRouter, $"198.18.1{path}.2");

        _west.Netlink.AddRoute(Prefix.Host(EastEnd), Address.Parse("198.18.1.2"));
        _east.Netlink.AddRoute(Prefix.Host(WestEnd), Address.Parse("198.18.2.2"));
        _westRouter.Netlink.AddRoute(Prefix.Host(EastEnd), [.. paths.Select(path => Address.Parse($"198.18.1{path}.2"))]);
        _eastRouter.Netlink.AddRoute(Prefix.Host(WestEnd), [.. paths.Select(path => Address.Parse($"198.18.1{path}.1"))]);
        foreach (Host router in new[] { _westRouter, _eastRouter })
        {
            router.Namespace.SetSysctl("ipv4/ip_forward", "1");
            router.Namespace.SetSysctl("ipv4/fib_multipath_hash_policy", "1");
        }

        _resources.Push(_receiver = Open(_east, SocketType.Dgram, new IPEndPoint(IPAddress.Any, Site.HostPort)));
    }

    private Host AddHost()
    {
        var netns = NetworkNamespace.Create();
        _resources.Push(netns);
        RouteNetlink netlink = netns.Run(() => new RouteNetlink());
        _resources.Push(netlink);
        netlink.SetUp(netlink.FindLink("lo")!.Index);

        // The links' counters should show the demo's packets, not IPv6's greetings.
        if (Directory.Exists("/proc/sys/net/ipv6"))
            netns.SetSysctl("ipv6/conf/default/disable_ipv6", "1");
        return new Host(netns, netlink);
    }

    private void Exchange(byte[] message, int sourcePort)
    {
        using Socket sender = Open(_west, SocketType.Dgram, Site.West.At(sourcePort));
        sender.SendTo(message, Site.East.At(Site.HostPort));
        _receiver.Receive(_buffer);
    }

    private void StopNodes()
    {
        _nodes.ForEach(node => node.Dispose());
        _nodes.Clear();
    }

    private sealed record Host(NetworkNamespace Namespace, RouteNetlink Netlink);
}
