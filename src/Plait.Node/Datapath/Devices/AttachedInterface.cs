using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Datapath.Devices;

/// <summary>
/// An interface of the engine, and the device that it meets the host through. <c>plan</c> is null for a device in
/// memory.
/// </summary>
internal sealed class AttachedInterface(Interface @interface, DevicePlan? plan, IPacketDevice device)
{
    private const Offloads DevicesOwn = Offloads.Checksum | Offloads.Tso | Offloads.Uso;
    private readonly HashSet<Neighbor> _loggedDown = [];
    private volatile IPacketDevice _device = device;
    private Offloads _expected = (plan?.Offloads ?? device.Offloads) & DevicesOwn;
    private PinnedBuffer? _request;
    private bool _loggedSteering;
    private string? _loggedFault;

    public Interface Interface { get; } = @interface;

    public DevicePlan? Plan { get; private set; } = plan;

    /// <summary>One that is replaced stays open until every worker has let go of it.</summary>
    public IPacketDevice Device => _device;

    /// <summary>Null in memory, and while the device is yet to be made.</summary>
    public KernelDevice? Kernel { get; private set; }

    /// <summary>Why the device cannot be as the file has it, while that lasts.</summary>
    public string? Problem { get; set; }

    /// <summary>Whether the kernel's routes to its learned prefixes may differ from the FIB's, and need a resync.</summary>
    public bool MayLackRoutes { get; set; }

    /// <summary>Whether its namespace's name has been deleted, made, or given to another.</summary>
    public bool HasLostNamespace =>
        Plan?.Settings.Netns is { } name && NetworkNamespace.Identify(name) != Plan.Identity.Namespace;

    public void Use(KernelDevice kernel)
    {
        Kernel = kernel;
        _device = kernel.Packets;
        Interface.Offloads = kernel.Packets.Offloads;
    }

    /// <summary>
    /// Turns to the namespace that has the name now, and returns the device that it had in the other.
    /// </summary>
    public KernelDevice? FollowNamespace()
    {
        ulong? now = NetworkNamespace.Identify(Plan!.Settings.Netns);
        KernelDevice? left = Kernel;
        Plan = Plan with { Identity = Plan.Identity with { Namespace = now } };
        Kernel = null;
        _device = NoDevice.Instance;
        return left;
    }

    /// <summary>
    /// Takes over what is known of the device from before a reload, so that what it has refused is not tried or logged
    /// again.
    /// </summary>
    public void Inherit(AttachedInterface old)
    {
        Offloads refused = (old.Plan?.Offloads ?? old.Device.Offloads) & ~old.Interface.Offloads;
        Interface.Offloads = Device.Offloads & ~refused;
        _expected &= ~refused;
        _loggedSteering = old._loggedSteering;
        MayLackRoutes |= old.MayLackRoutes || old.Interface.IsUp != Interface.IsUp;
    }

    /// <summary>
    /// Takes over the state of the interface that had this name before a reload, so that it is not logged again.
    /// </summary>
    public void InheritState(AttachedInterface old)
    {
        _loggedFault = old._loggedFault;
        if (old.Plan?.Identity == Plan?.Identity)
            Problem ??= old.Problem;
    }

    /// <summary>Why it carries nothing, as the kernel has it now; null if it is up.</summary>
    public string? FindFault()
    {
        if (Plan is null)
            return null;
        return Kernel is { Link: { } link } kernel ? kernel.FindFault(link) : Problem ?? KernelDevice.Deleted;
    }

    /// <summary>Logs, once each, what has stopped working since the last call.</summary>
    public void ReportFaults(ILogger log)
    {
        ReportState(log);
        if (
            Device is not NoDevice
            && (_expected & ~Interface.Offloads) is var lost and not Offloads.None
            && (Plan is null || Kernel?.Link is not null)
        )
        {
            _expected &= ~lost;
            log.OffloadRefused(string.Join(", ", lost.Names()), $"interface {Interface.Name}");
        }

        foreach (Neighbor neighbor in Interface.Neighbors.Values)
        {
            if (neighbor.DownReason is not { } reason)
                _loggedDown.Remove(neighbor);
            else if (neighbor.Mac.IsUnicast && _loggedDown.Add(neighbor))
                log.NeighborDown(neighbor.Address, Interface.Name, reason);
        }

        if (Kernel?.SteeringFailure is { } error && !_loggedSteering)
        {
            _loggedSteering = true;
            log.NotSteered(Interface.Name, error);
        }
    }

    /// <summary>
    /// Follows the MTU and address of an interface of frames, and asks for neighbors. Call it each second, and when
    /// links change.
    /// </summary>
    public void Tend()
    {
        FitTunnels();
        Interface.DownReason = FindFault();
        if (Kernel is not { Link: { } link } kernel)
        {
            LoseNeighbors();
            return;
        }

        // On a tap, the device's own address is the host's, and the host is across the link.
        bool tap = Interface.Settings.Type == InterfaceType.Tap;
        Interface.Mtu = tap ? link.Mtu : Math.Min(link.Mtu, Interface.Settings.Mtu ?? link.Mtu);
        if (!tap)
            Interface.Mac = link.Mac;
        Interface.Bier?.Follow(AddressesOf(kernel));

        if (!link.IsUp)
        {
            LoseNeighbors();
            return;
        }

        foreach (Neighbor neighbor in Interface.Neighbors.Values)
        {
            if (Interface.Settings.Vlan == 0)
                neighbor.Hear(kernel.Netlink.FindNeighbor(kernel.Index, neighbor.Address), Clock.Now);
            if (neighbor.Age(Clock.Now))
                Solicit(neighbor.Address);
        }
    }

    // A port of a bridge has the bridge's addresses. A device's are not those of its VLANs.
    private IEnumerable<Prefix> AddressesOf(KernelDevice kernel)
    {
        if (Interface.Settings.Vlan != 0)
            return [];
        int[] links = kernel.Bridge is { } bridge ? [kernel.Index, bridge.Index] : [kernel.Index];
        return links.SelectMany(link => kernel.Netlink.Addresses(link)).Select(own => own.Address);
    }

    private void ReportState(ILogger log)
    {
        string? fault = Interface.DownReason;
        if (fault is null && _loggedFault is not null)
            log.InterfaceUp(Interface.Name);
        else if (fault is not null && _loggedFault is null && fault != Problem)
            log.InterfaceDown(Interface.Name, fault);
        _loggedFault = fault;
    }

    // Hosts hear nothing of a frame that is too large, so the tap itself must be small enough. An MTU set by hand stays
    // until the tunnel's changes.
    private void FitTunnels()
    {
        if (Plan?.FittingMtu?.Invoke() is not { } mtu || mtu == Plan.Mtu || Kernel?.Link is null)
            return;
        try
        {
            Kernel.Resize(mtu);
            Plan = Plan with { Mtu = mtu };
        }
        catch (NodeException e)
        {
            Problem = e.Message;
        }
    }

    private void LoseNeighbors()
    {
        foreach (Neighbor neighbor in Interface.Neighbors.Values)
            neighbor.LoseLink();
    }

    private void Solicit(Address address)
    {
        _request ??= new PinnedBuffer(VirtioNetHeader.Size + EthernetFrame.TagSize + NeighborDiscovery.MaxRequestSize);
        Pinned offload = _request.All.Slice(0, VirtioNetHeader.Size),
            tag = _request.All.Slice(VirtioNetHeader.Size, EthernetFrame.TagSize);
        Pinned frame = _request.All.Slice(VirtioNetHeader.Size + EthernetFrame.TagSize);
        offload.Span.Clear();
        tag = tag.Slice(0, EthernetFrame.WriteTag(tag.Span, Interface.Settings.Vlan));
        frame = frame.Slice(0, NeighborDiscovery.WriteRequest(frame.Span, Interface.Mac, address));
        Device.Write([offload, frame.Slice(0, EthernetFrame.TypeOffset), tag, frame.Slice(EthernetFrame.TypeOffset)]);
    }
}
