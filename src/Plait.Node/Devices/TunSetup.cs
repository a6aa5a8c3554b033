using Plait.Config;
using Plait.Linux;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>Makes an interface's TUN device, with its addresses and routes, or says in one sentence why it cannot.</summary>
internal static class TunSetup
{
    // The default of 500 overflows while a sender has the core that the worker needs.
    private const int QueueLength = 4096;

    public static TunDevice Create(InterfaceSettings settings, IEnumerable<Prefix> routes, int mtu, int queues, Offloads offloads)
    {
        try
        {
            using NetworkNamespace? netns = OpenNamespace(settings);
            TunDevice Open() => TunDevice.Create(settings.Name, queues, offloads);
            return Descriptor.SetUp(netns is null ? Open() : netns.Run(Open), device =>
            {
                device.Netlink.SetSizes(device.Index, mtu, QueueLength);
                device.Netlink.SkipLinkLocalAddress(device.Index);
                device.Netlink.SetUp(device.Index);
                foreach (Prefix address in settings.Addresses)
                    device.Netlink.AddAddress(device.Index, address);
                if (settings.InstallRoutes)
                    device.Netlink.AddRoutes(device.Index, routes);
            });
        }
        catch (SystemCallException e)
        {
            throw Explain(e, settings);
        }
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
        bool opening = failure.Message.Contains(TunDevice.CloneDevice, StringComparison.Ordinal);
        string privileges = settings.Netns is null ? "the CAP_NET_ADMIN privilege" : "the CAP_NET_ADMIN and CAP_SYS_ADMIN privileges";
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
}
