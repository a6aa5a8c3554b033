using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Workers;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>
/// Makes the status records of one running configuration, on the caller's thread. <see cref="Read"/> gives them all. A
/// scrape takes the parts that have metrics one by one, and so never holds a whole table.
/// </summary>
/// <param name="node">Whose status it is.</param>
/// <param name="config">What it reads, even if a reload replaces that meanwhile.</param>
/// <param name="devices">One for each of the configuration's interfaces, in order.</param>
/// <param name="drops">Packets by <see cref="DropReason"/>.</param>
/// <param name="reloads">How the reloads have gone.</param>
internal sealed class StatusReader(
    NodeRuntime node,
    RunningConfig config,
    DeviceStatus[] devices,
    long[] drops,
    ReloadCounts reloads
)
{
    private readonly TunnelReader _tunnels = new(config, node.Oam);
    private readonly RouteReader _routes = new(config.Fib);

    public NodeSettings Settings => config.Settings;

    public int WorkerCount => node.Workers.Length;

    public ReloadCounts Reloads => reloads;

    public long IcmpErrors => config.Fib.IcmpLimits.Made;

    public DatapathStatus Datapath =>
        new(config.Kernel is null ? DatapathMode.Sockets : DatapathMode.Kernel, config.KernelFallback)
        {
            Packets = node.KernelPackets,
        };

    public NodeStatus Read(TableRows rows)
    {
        int maxRows = rows switch
        {
            TableRows.All => int.MaxValue,
            TableRows.First => ShowRequest.FirstRows,
            _ => 0,
        };
        return new NodeStatus
        {
            Name = Settings.Name,
            Workers = [.. node.Workers.Select(ReadWorker)],
            Datapath = Datapath,
            Interfaces = Interfaces().ToDictionary(),
            Tunnels = _tunnels.ReadWithText().ToDictionary(),
            Drops = DropsThatOccurred(),
            Reloads = reloads,
            IcmpErrors = IcmpErrors,
            Routes = _routes.Routes().Take(maxRows),
            RouteCount = rows == TableRows.First ? _routes.CountRoutes() : null,
            Labels = _routes.LabelsWithActions().Take(maxRows),
            LabelCount = rows == TableRows.First ? Labels().Count() : null,
            Pseudowires = _routes.Pseudowires(),
            Bier = [.. Subdomains()],
            Services = Services().ToDictionary(),
            Bgp = Bgp(maxRows),
        };
    }

    public long Drops(DropReason reason) => drops[(int)reason];

    public Dictionary<string, long> DropsThatOccurred() =>
        Enum.GetValues<DropReason>().Where(reason => Drops(reason) > 0).ToDictionary(reason => reason.Name(), Drops);

    public IEnumerable<(string Name, InterfaceStatus Status)> Interfaces() =>
        config.Interfaces.Zip(devices, (attached, device) =>
            (attached.Interface.Name, ReadInterface(attached.Interface, device))
        );

    /// <summary>Each tunnel's state and counters, without its addresses and offloads.</summary>
    public IEnumerable<(string Name, TunnelStatus Status)> Tunnels() => _tunnels.Read();

    /// <summary>Each label's counters, without its action.</summary>
    public IEnumerable<LabelStatus> Labels() => _routes.Labels();

    public IEnumerable<SubdomainStatus> Subdomains() =>
        config.Fib.Bier.Subdomains.Select(subdomain => BierReader.Read(subdomain, config.MulticastFlowOverlay!));

    public IEnumerable<(string Name, ServiceStatus Status)> Services() =>
        config.Fib.Services.All.Select(service => (service.Settings.Name, ReadService(service)));

    /// <summary>Null on a node with no BGP.</summary>
    public BgpStatus? Bgp(int maxRoutes) => node.Bgp is { } host ? new BgpReader(host).Read(maxRoutes) : null;

    private ServiceStatus ReadService(Service service) =>
        ServiceReader.Read(service) with
        {
            Datapath = config.Kernel is { } kernel ? DatapathStatus.Of(kernel.Objection(service)) : null,
        };

    private InterfaceStatus ReadInterface(Interface link, DeviceStatus device)
    {
        InterfaceSettings settings = link.Settings;
        bool hasFrames = settings.CarriesFrames;
        return new InterfaceStatus
        {
            State = device.State,
            Reason = device.Reason,
            Type = settings.Type,
            Netns = settings.Netns,
            Device = hasFrames ? settings.Device : null,
            Vlan = settings.Vlan == 0 ? null : settings.Vlan,
            Mac = hasFrames ? link.Mac.ToString() : null,
            Neighbors = hasFrames ? ReadNeighbors(link) : null,
            TapMac = device.TapMac,
            Bridge = settings.Bridge,
            Addresses = settings.Addresses.Select(address => address.ToString()),
            Mtu = device.Mtu,
            Offloads = link.Offloads.Names(),
            Datapath = config.Kernel is { } kernel ? DatapathStatus.Of(kernel.Objection(link)) : null,
            Rx = link.Counters.Received.ToStatus(),
            Tx = link.Counters.Sent.ToStatus(),
        };
    }

    private static Dictionary<string, string?> ReadNeighbors(Interface link) =>
        link.Neighbors.Values.ToDictionary(
            neighbor => neighbor.Address.ToString(),
            neighbor => neighbor.IsUp ? neighbor.Mac.ToString() : null
        );

    private WorkerStatus ReadWorker(Worker worker, int index)
    {
        long fromTunnels = config.Fib.AllTunnels.Sum(tunnel => tunnel.Counters.ReceivedBy(index));
        long fromInterfaces = config.Fib.Interfaces.Sum(link => link.Counters.ReceivedBy(index));
        return new WorkerStatus(worker.AllocatedBytes, fromTunnels + fromInterfaces);
    }
}
