using Microsoft.Extensions.Logging;
using Plait.Engine.Ethernet;
using Plait.Engine.Interfaces;
using Plait.Linux;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>An interface of the engine, and the device that it meets the host through. <c>kernel</c> is null for a device in memory.</summary>
internal sealed class AttachedInterface(Interface @interface, IPacketDevice device, KernelDevice? kernel, Offloads wanted)
{
    private readonly PinnedBuffer _request = new(VirtioNetHeader.Size + EthernetFrame.TagSize + NeighborDiscovery.MaxRequestSize);
    private readonly HashSet<Neighbor> _loggedDown = [];
    private volatile bool _isDeleted;
    private bool _loggedDeletion;
    private Offloads _expected = wanted & (Offloads.Checksum | Offloads.Tso | Offloads.Uso);

    public Interface Interface { get; } = @interface;

    public IPacketDevice Device { get; } = device;

    public bool IsDeleted { get => _isDeleted; set => _isDeleted = value; }

    /// <summary>The device as the kernel has it now, whatever others have done to it.</summary>
    public (string State, int Mtu) Inspect() => kernel is null ? ("up", Interface.Mtu)
        : kernel.Netlink.FindLink(kernel.Index) is not { } link ? ("deleted", Interface.Mtu)
        : (link.IsUp ? "up" : "down", Interface.Settings.Type == InterfaceType.Ethernet ? Interface.Mtu : link.Mtu);

    /// <summary>Logs, once each, what has stopped working since the last call.</summary>
    public void ReportFaults(ILogger log)
    {
        if ((_expected & ~Interface.Offloads) is var lost and not Offloads.None)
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

        if (IsDeleted && !_loggedDeletion)
        {
            _loggedDeletion = true;
            log.InterfaceDeleted(Interface.Name);
        }
    }

    /// <summary>For an interface of frames, each second and when links change: follows the device's MTU and address, and asks for neighbors.</summary>
    public void Tend()
    {
        if (kernel?.Netlink.FindLink(kernel.Index) is not { } link)
        {
            IsDeleted = kernel is not null;
            LoseNeighbors();
            return;
        }

        // On a tap, the device's own address is the host's, and the host is across the link.
        bool tap = Interface.Settings.Type == InterfaceType.Tap;
        Interface.Mtu = tap ? link.Mtu : Math.Min(link.Mtu, Interface.Settings.Mtu ?? link.Mtu);
        if (!tap)
            Interface.Mac = link.Mac;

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

    private void LoseNeighbors()
    {
        foreach (Neighbor neighbor in Interface.Neighbors.Values)
            neighbor.LoseLink();
    }

    private void Solicit(Address address)
    {
        Pinned offload = _request.All.Slice(0, VirtioNetHeader.Size), tag = _request.All.Slice(VirtioNetHeader.Size, EthernetFrame.TagSize);
        Pinned frame = _request.All.Slice(VirtioNetHeader.Size + EthernetFrame.TagSize);
        offload.Span.Clear();
        tag = tag.Slice(0, EthernetFrame.WriteTag(tag.Span, Interface.Settings.Vlan));
        frame = frame.Slice(0, NeighborDiscovery.WriteRequest(frame.Span, Interface.Mac, address));
        Device.Write([offload, frame.Slice(0, EthernetFrame.TypeOffset), tag, frame.Slice(EthernetFrame.TypeOffset)]);
    }
}
