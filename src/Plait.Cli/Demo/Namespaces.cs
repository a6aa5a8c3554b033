using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>A demo's hosts and nodes, in namespaces with no names, which go when this process does.</summary>
internal sealed class Namespaces : IDisposable
{
    private readonly Stack<IDisposable> _resources = new();

    public List<NodeProcess> Nodes { get; } = [];

    /// <summary>Builds a network in namespaces, or says why it cannot and builds the other.</summary>
    public static T OrElse<T>(TextWriter output, Func<T> inNamespaces, Func<T> onLoopback)
    {
        try
        {
            return inNamespaces();
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            string why = e is SystemCallException { IsDenied: true } ? "that takes root" : e.Message.TrimEnd('.');
            output.WriteLine($"This process may not make network namespaces with devices in them ({why}).");
            return onLoopback();
        }
    }

    public T Own<T>(T resource)
        where T : IDisposable
    {
        _resources.Push(resource);
        return resource;
    }

    public Host AddHost()
    {
        NetworkNamespace netns = Own(NetworkNamespace.Create());
        RouteNetlink netlink = Own(netns.Run(() => new RouteNetlink()));
        netlink.SetUp(netlink.FindLink("lo")!.Index);

        // The links' counters should show the demo's packets, not IPv6's greetings.
        if (Directory.Exists("/proc/sys/net/ipv6"))
            netns.SetSysctl("ipv6/conf/default/disable_ipv6", "1");

        // Whatever would stop a node shows here, while the demo can still take the other way.
        netns.Run(() => TunDevice.Create("probe", 1, Offloads.None).Dispose());
        return new Host(netns, netlink);
    }

    /// <summary>Starts these nodes in place of any that run.</summary>
    public void StartNodes((Host Host, string Configuration)[] nodes, CancellationToken cancel)
    {
        StopNodes();
        foreach ((Host host, string configuration) in nodes)
            Nodes.Add(new NodeProcess(host.Namespace, configuration));
        Nodes.ForEach(node => node.AwaitReady(cancel));
    }

    public void Dispose()
    {
        StopNodes();
        while (_resources.TryPop(out IDisposable? resource))
            resource.Dispose();
    }

    private void StopNodes()
    {
        Nodes.ForEach(node => node.Dispose());
        Nodes.Clear();
    }
}
