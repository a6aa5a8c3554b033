using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Cli.Lab;

/// <summary>
/// The hosts and nodes of a lab or a demo, in namespaces with no names, which go when this process does.
/// </summary>
/// <param name="folder">Where the nodes' files go. With null it is a temporary folder, which goes with the rest.</param>
internal sealed class Namespaces(string? folder = null) : IDisposable
{
    private readonly Stack<IDisposable> _resources = new();
    private readonly List<Host> _hosts = [];
    private DirectoryInfo? _temporary;

    public IReadOnlyList<Host> Hosts => _hosts;

    public List<NodeProcess> Nodes { get; } = [];

    /// <summary>Throws whatever would stop a host or a node, before anything is built.</summary>
    public static void CheckAllowed()
    {
        using var netns = NetworkNamespace.Create();
        netns.Run(() => TunDevice.Create("probe", 1, Offloads.None).Dispose());
    }

    public T Own<T>(T resource)
        where T : IDisposable
    {
        _resources.Push(resource);
        return resource;
    }

    /// <param name="hasIpv6">Without it, the links' counters show no neighbor discovery and no MLD.</param>
    public Host AddHost(bool hasIpv6)
    {
        NetworkNamespace netns = Own(NetworkNamespace.Create());
        var host = new Host(netns, Own(netns.Run(() => new RouteNetlink())));
        _hosts.Add(host);

        // A new namespace takes over some of the machine's settings, which must not change what a lab does.
        host.Tune(
            ("ipv4/ip_forward", "0"),
            ("ipv4/conf/all/rp_filter", "0"),
            ("ipv4/conf/default/rp_filter", "0"),
            ("ipv6/conf/all/forwarding", "0"),
            ("ipv6/conf/default/disable_ipv6", hasIpv6 ? "0" : "1"),
            ("ipv6/conf/default/accept_dad", "0"),
            ("ipv6/conf/default/router_solicitations", "0"),
            ("bridge/bridge-nf-call-arptables", "0"),
            ("bridge/bridge-nf-call-iptables", "0"),
            ("bridge/bridge-nf-call-ip6tables", "0")
        );
        host.Netlink.SetUp(Host.Loopback);
        return host;
    }

    /// <summary>Starts these nodes in place of any that run, and waits until each forwards.</summary>
    public void StartNodes(IEnumerable<(string Name, Host Host, string Configuration)> nodes, CancellationToken cancel)
    {
        StopNodes();
        string parent = folder ?? (_temporary ??= Directory.CreateTempSubdirectory("plait-demo-")).FullName;
        foreach ((string name, Host host, string configuration) in nodes)
        {
            cancel.ThrowIfCancellationRequested();
            Nodes.Add(new NodeProcess(name, host, configuration, Path.Combine(parent, name)));
        }

        Nodes.ForEach(node => node.AwaitReady(cancel));
    }

    public void StopNodes()
    {
        // A node takes a while to delete its devices, so all do that at once.
        Nodes.ForEach(node => node.Stop());
        Nodes.ForEach(node => node.Dispose());
        Nodes.Clear();
    }

    public void Dispose()
    {
        StopNodes();
        while (_resources.TryPop(out IDisposable? resource))
            resource.Dispose();
        _temporary?.Delete(recursive: true);
        _temporary = null;
    }
}
