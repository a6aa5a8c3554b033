using Plait.Cli.Lab.Cables;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Cli.Lab;

/// <summary>A <see cref="Blueprint"/> in namespaces. Call <see cref="Build"/>, and then <see cref="Start"/>.</summary>
/// <remarks>
/// This is the place to start reading the folder. Each router and each site is a <see cref="Host"/>, and each link a
/// cable. <see cref="LabCommand"/> runs a network until it is told to stop, and <see cref="LabServer"/> answers the other
/// commands meanwhile. All that has a name on the machine is in a <see cref="LabFolder"/>.
/// </remarks>
internal sealed class LabNetwork : IDisposable
{
    private const int MaxDeviceName = 15;

    private readonly List<Host> _routers = [];
    private readonly List<ICable> _cables = [];
    private Host? _middle;

    private LabNetwork(Blueprint blueprint, string? folder)
    {
        Blueprint = blueprint;
        Namespaces = new Namespaces(folder);
    }

    public Blueprint Blueprint { get; }

    public Namespaces Namespaces { get; }

    /// <summary>In the order of the blueprint's, as are the nodes.</summary>
    public IReadOnlyList<Host> Routers => _routers;

    public IReadOnlyList<LabSite> Sites { get; private set; } = [];

    /// <summary>Makes the namespaces and the cables. The folder is as for <see cref="Lab.Namespaces"/>.</summary>
    public static LabNetwork Build(Blueprint blueprint, string? folder, CancellationToken cancel) =>
        Descriptor.SetUp(new LabNetwork(blueprint, folder), network => network.Wire(cancel));

    /// <summary>Starts the nodes, and waits until traffic passes.</summary>
    public void Start(CancellationToken cancel)
    {
        var readiness = new Readiness(this, cancel);

        // Probes that are lost on a cable that is not yet up would count against it.
        readiness.AwaitCables();
        Namespaces.StartNodes(
            Blueprint.Routers.Zip(_routers, (router, host) => (router.Name, host, router.File.ToString())),
            cancel
        );
        readiness.AwaitNodes();

        // In a router's own namespace, the node does that.
        foreach (LabSite site in Sites.Where(site => !_routers.Contains(site.Host)).DistinctBy(site => site.Host))
            site.RouteGroups();
        readiness.AwaitTraffic();
    }

    public void Cut(int link, bool isCut) => _cables[link].Cut(isCut);

    public void Dispose() => Namespaces.Dispose();

    private static void Route(Host router, Link device, Address local, Address remote, MacAddress farMac)
    {
        router.Netlink.AddAddress(device.Index, Prefix.Host(local));
        router.Netlink.AddStaticRoute(Prefix.Host(remote), device.Index);

        // ARP would tell the router of a cut, and be slow to see its end.
        router.Netlink.AddNeighbor(device.Index, remote, farMac);
    }

    private void Wire(CancellationToken cancel)
    {
        var sites = new SiteBuilder(Namespaces, Blueprint.Routers);
        foreach ((int index, PlannedRouter router) in Blueprint.Routers.Index())
        {
            cancel.ThrowIfCancellationRequested();
            _routers.Add(Namespaces.AddHost(hasIpv6: true));
            if (router.Address is { } address)
                _routers[index].Netlink.AddAddress(Host.Loopback, Prefix.Host(address));
            sites.Build(index, _routers[index]);
        }

        Sites = sites.Sites;
        Relay relay = Namespaces.Own(new Relay());
        foreach (PlannedLink link in Blueprint.Links)
        {
            cancel.ThrowIfCancellationRequested();
            AddCable(link, relay);
        }

        relay.Start();
    }

    private void AddCable(PlannedLink link, Relay relay)
    {
        Host near = _routers[link.Near];
        Host far = _routers[link.Far];
        string nearName = NameDevice(link.Near, link.Far);
        string farName = NameDevice(link.Far, link.Near);
        CableSpec spec = link.Cable;
        if (spec.Delay > TimeSpan.Zero)
        {
            _cables.Add(relay.Add(spec, new TapEnd(near, nearName, spec.Mtu), new TapEnd(far, farName, spec.Mtu)));
        }
        else
        {
            _middle ??= Namespaces.AddHost(hasIpv6: false);
            _cables.Add(new BridgedCable(_middle, _cables.Count, spec, [(near, nearName), (far, farName)]));
        }

        Link nearDevice = near.Netlink.FindLink(nearName)!;
        Link farDevice = far.Netlink.FindLink(farName)!;
        Route(near, nearDevice, link.NearAddress, link.FarAddress, farDevice.Mac);
        Route(far, farDevice, link.FarAddress, link.NearAddress, nearDevice.Mac);
    }

    /// <summary>Names a router's end of a cable after the far router, or after its number where that will not do.</summary>
    private string NameDevice(int router, int far)
    {
        string name = $"to-{Blueprint.Routers[far].Name}";
        bool isPlain = name.Length <= MaxDeviceName && name.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_');
        if (isPlain && IsFree(name))
            return name;

        name = $"to.{far + 1}";
        while (!IsFree(name))
            name += "_";
        return name;

        bool IsFree(string device) =>
            Blueprint.Routers[router].File.Config.Interfaces.All(link => link.Device != device);
    }
}
