using Plait.Engine.Interfaces;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>A device's queues: one for each ordinary worker, and with a program that steers to it, a last one for DetNet.</summary>
internal readonly record struct Queues(int Ordinary, BpfInstruction[]? Steering)
{
    public int Count => Ordinary + (Steering is null ? 0 : 1);
}

/// <summary>An interface's device in the kernel, with its addresses and routes. Disposing of it undoes what was set up.</summary>
internal sealed class KernelDevice : IDisposable
{
    // The default of 500 overflows while a sender has the core that the worker needs.
    private const int QueueLength = 4096;

    private readonly List<Prefix> _borrowedAddresses = [];
    private IPacketDevice? _packets;

    private KernelDevice()
    {
    }

    /// <summary>A netlink socket in the device's namespace.</summary>
    public RouteNetlink Netlink { get; } = new();

    public IPacketDevice Packets => _packets!;

    public int Index { get; private set; }

    /// <summary>Why the device lacks the queue that was to be steered to, if it does.</summary>
    public string? SteeringFailure { get; private set; }

    /// <summary>Sets the device up, or says in one sentence why it cannot.</summary>
    public static KernelDevice Open(InterfaceSettings settings, FrameSelection frames, IEnumerable<Prefix> routes, int mtu, Queues queues, Offloads offloads)
    {
        try
        {
            using NetworkNamespace? netns = OpenNamespace(settings);
            KernelDevice SetUp() => Descriptor.SetUp(new KernelDevice(), device =>
            {
                if (settings.Type == InterfaceType.Ethernet)
                    device.Attach(settings, frames, queues, offloads);
                else
                    device.Create(settings, routes, mtu, queues, offloads);
            });
            return netns is null ? SetUp() : netns.Run(SetUp);
        }
        catch (SystemCallException e)
        {
            throw Explain(e, settings);
        }
    }

    public void Dispose()
    {
        _borrowedAddresses.ForEach(address => Netlink.RemoveAddress(Index, address));
        _packets?.Dispose();
        Netlink.Dispose();
    }

    private static NetworkNamespace? OpenNamespace(InterfaceSettings settings)
    {
        try
        {
            return settings.Netns is null ? null : NetworkNamespace.Open(settings.Netns);
        }
        catch (SystemCallException e) when (e.Error == Errno.ENOENT)
        {
            throw new NodeException($"interface {settings.Name} needs the network namespace {settings.Netns}, which does not exist; make it with 'ip netns add'");
        }
    }

    private static NodeException Explain(SystemCallException failure, InterfaceSettings settings)
    {
        string name = settings.Name;
        bool opening = failure.Message.Contains(TunDevice.CloneDevice, StringComparison.Ordinal), attaching = settings.Type == InterfaceType.Ethernet;
        string[] needed =
        [
            .. attaching ? ["CAP_NET_RAW"] : Array.Empty<string>(),
            .. !attaching || !settings.Addresses.IsEmpty ? ["CAP_NET_ADMIN"] : Array.Empty<string>(),
            .. settings.Netns is not null ? ["CAP_SYS_ADMIN"] : Array.Empty<string>(),
        ];
        string privileges = $"the {string.Join(" and ", needed)} privilege{(needed.Length > 1 ? "s" : "")}";
        return failure.Error switch
        {
            Errno.ENOENT or Errno.ENODEV or Errno.ENXIO when opening =>
                new($"interface {name} needs {TunDevice.CloneDevice}, which is absent; run 'modprobe tun', or start the container with '--device {TunDevice.CloneDevice}'"),
            Errno.EACCES or Errno.EPERM when opening =>
                new($"interface {name} needs permission to open {TunDevice.CloneDevice}, and {privileges}; run as root, or grant both"),
            Errno.EPERM => new($"interface {name} needs {privileges}; run as root, or grant that to plait"),
            Errno.EBUSY => new($"a device named {name} already exists; stop the program that made it, or rename the interface") { IsInUse = true },
            Errno.EACCES => new($"interface {name} needs IPv6, which is disabled; set net.ipv6.conf.default.disable_ipv6 to 0, or remove its IPv6 addresses and routes"),
            _ => new($"interface {name}: {failure.Message}"),
        };
    }

    private void Create(InterfaceSettings settings, IEnumerable<Prefix> routes, int mtu, Queues queues, Offloads offloads)
    {
        using Descriptor? steering = TryLoad(queues.Steering);
        var tun = TunDevice.Create(settings.Device, steering is null ? queues.Ordinary : queues.Count, offloads, tap: settings.CarriesFrames);
        (_packets, Index) = (tun, tun.Index);
        if (steering is not null)
            tun.Steer(steering);
        Netlink.SetSizes(Index, mtu, QueueLength);
        Netlink.SkipQueueing(Index);
        if (!settings.CarriesFrames)
            Netlink.SkipLinkLocalAddress(Index);
        Netlink.SetUp(Index);
        foreach (Prefix address in settings.Addresses)
            Netlink.AddAddress(Index, address);
        if (settings.InstallRoutes)
            Netlink.AddRoutes(Index, routes);
    }

    private Descriptor? TryLoad(BpfInstruction[]? program)
    {
        try
        {
            return program is null ? null : ExtendedBpf.Load(program);
        }
        catch (SystemCallException e)
        {
            SteeringFailure = e.Message;
            return null;
        }
    }

    private void Attach(InterfaceSettings settings, FrameSelection frames, Queues queues, Offloads offloads)
    {
        Link link = Netlink.FindLink(settings.Device)
            ?? throw new NodeException($"interface {settings.Name} needs the device {settings.Device}, which does not exist; create it, or correct 'device' and 'netns'");
        if (!link.Mac.IsUnicast)
            throw new NodeException($"interface {settings.Name} needs an Ethernet device, and {settings.Device} is not one; correct 'device'");

        (_packets, Index) = (EthernetDevice.Open(link.Index, frames, queues.Count, offloads, queues.Steering), link.Index);
        _borrowedAddresses.AddRange(settings.Addresses.Where(address => Netlink.AddAddress(Index, address)));
    }
}
