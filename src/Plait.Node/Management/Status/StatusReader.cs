using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Workers;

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
            Routes = _routes.Routes(config.Fib.Interfaces).Take(maxRows),
            RouteCount = rows == TableRows.First ? RouteReader.CountRoutes(config.Fib.Interfaces) : null,
            Labels = _routes.LabelsWithActions(config.Fib.Labels.Entries()).Take(maxRows),
            LabelCount = rows == TableRows.First ? Labels().Count() : null,
            Pseudowires = _routes.Pseudowires(),
            Bier = [.. Subdomains()],
            Services = Services().ToDictionary(),
            Bgp = Bgp(maxRows),
        };
    }

    public long Drops(DropReason reason) => drops[(int)reason];

    public Dictionary<string, long> DropsThatOccurred() => Units.DropsByName(drops);

    public IEnumerable<(string Name, InterfaceStatus Status)> Interfaces() =>
        config.Interfaces.Zip(devices, (attached, device) =>
            (attached.Interface.Name, InterfaceReader.Read(config, attached.Interface, device))
        );

    /// <summary>Each tunnel's state and counters, without its addresses and offloads.</summary>
    public IEnumerable<(string Name, TunnelStatus Status)> Tunnels() => _tunnels.Read();

    /// <summary>Each label's counters, without its action.</summary>
    public IEnumerable<LabelStatus> Labels() => _routes.Labels();

    public IEnumerable<SubdomainStatus> Subdomains() =>
        config.Fib.Bier.Subdomains.Select(subdomain => BierReader.Read(subdomain, config.MulticastFlowOverlay!));

    public IEnumerable<(string Name, ServiceStatus Status)> Services() =>
        config.Fib.Services.All.Select(service => (service.Settings.Name, ServiceReader.Read(config, service)));

    /// <summary>Null on a node with no BGP.</summary>
    public BgpStatus? Bgp(int maxRoutes) => node.Bgp is { } host ? new BgpReader(host).Read(maxRoutes) : null;

    private WorkerStatus ReadWorker(Worker worker, int index)
    {
        long fromTunnels = config.Fib.AllTunnels.Sum(tunnel => tunnel.Counters.ReceivedBy(index));
        long fromInterfaces = config.Fib.Interfaces.Sum(link => link.Counters.ReceivedBy(index));
        return new WorkerStatus(worker.AllocatedBytes, fromTunnels + fromInterfaces);
    }
}
