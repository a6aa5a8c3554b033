using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Datapath.Devices;

namespace Plait.Node.Management.Status;

/// <summary>The part of an interface's status that the kernel has the last word on.</summary>
internal readonly record struct DeviceStatus(InterfaceState State, string? Reason, int Mtu, string? TapMac = null)
{
    /// <summary>Asks the kernel, which can take long.</summary>
    public static DeviceStatus FromKernel(AttachedInterface attached)
    {
        int mtu = attached.Interface.Mtu;
        if (attached.Plan is not { } plan)
            return new DeviceStatus(InterfaceState.Up, attached.Problem, mtu);

        if (attached.Kernel is not { Link: { } link } device)
        {
            InterfaceState state = attached.Problem is null ? InterfaceState.Deleted : InterfaceState.Down;
            return new DeviceStatus(state, attached.FindFault(), mtu);
        }

        string? fault = device.FindFault(link);
        return new DeviceStatus(
            fault is null ? InterfaceState.Up : InterfaceState.Down,
            fault ?? attached.Problem,
            plan.IsOwn ? link.Mtu : mtu,
            plan.Settings.Type == InterfaceType.Tap ? link.Mac.ToString() : null
        );
    }

    /// <summary>What the control thread last heard from the kernel.</summary>
    public static DeviceStatus LastKnown(AttachedInterface attached)
    {
        string? fault = attached.Interface.DownReason;
        InterfaceState state = fault is null ? InterfaceState.Up : InterfaceState.Down;
        return new DeviceStatus(state, fault ?? attached.Problem, attached.Interface.Mtu);
    }
}
