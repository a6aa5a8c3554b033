using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Model.Settings;
using Plait.Node.Core;

namespace Plait.Node.Datapath.Devices;

/// <summary>Puts a failure to set a device up into one sentence, with the remedy.</summary>
internal static class DeviceProblem
{
    public static NodeException Explain(SystemCallException failure, InterfaceSettings settings)
    {
        string name = settings.Name;
        bool opening = failure.Message.Contains(TunDevice.CloneDevice, StringComparison.Ordinal),
            attaching = settings.Type == InterfaceType.Ethernet;
        string[] needed =
        [
            .. attaching ? ["CAP_NET_RAW"] : Array.Empty<string>(),
            .. !attaching || !settings.Addresses.IsEmpty ? ["CAP_NET_ADMIN"] : Array.Empty<string>(),
            .. settings.Netns is not null ? ["CAP_SYS_ADMIN"] : Array.Empty<string>(),
        ];
        string privileges = $"the {string.Join(" and ", needed)} privilege{(needed.Length > 1 ? "s" : "")}";
        return failure.Error switch
        {
            Errno.ENOENT or Errno.ENODEV or Errno.ENXIO when opening => new(
                $"interface {name} needs {TunDevice.CloneDevice}, which is absent; run 'modprobe tun', or start the container with '--device {TunDevice.CloneDevice}'"
            ),
            Errno.EACCES or Errno.EPERM when opening => new(
                $"interface {name} needs permission to open {TunDevice.CloneDevice}, and {privileges}; run as root, or grant both"
            ),
            Errno.EPERM => new($"interface {name} needs {privileges}; run as root, or grant that to plait"),
            Errno.EBUSY => new(
                $"a device named {name} already exists, and is in use or of another type; stop the program that has it, or rename the interface"
            )
            {
                IsInUse = true,
            },

            // 'ip netns add' makes the file first, and mounts the namespace on it next.
            Errno.EINVAL when failure.Message.Contains("enter a network namespace", StringComparison.Ordinal) => new(
                $"interface {name} needs the network namespace {settings.Netns}, and that file is none; make it again, or correct 'netns'"
            )
            {
                IsMissing = true,
            },
            Errno.EACCES => new(
                $"interface {name} needs IPv6, which is disabled; set net.ipv6.conf.default.disable_ipv6 to 0, or remove its IPv6 addresses and routes"
            ),
            _ => new($"interface {name}: {failure.Message}"),
        };
    }
}
