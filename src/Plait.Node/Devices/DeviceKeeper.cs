using Microsoft.Extensions.Logging;
using Plait.Linux;
using Plait.Node.Workers;

namespace Plait.Node.Devices;

/// <summary>Owns the node's devices in the kernel, and puts back what others take away from them. Only the control thread calls it.</summary>
internal sealed class DeviceKeeper(ControlThread control, Crew crew, ILogger log) : IDisposable
{
    private readonly HashSet<KernelDevice> _open = [];
    private readonly HashSet<int> _ownLinks = [];

    public KernelDrops Drops { get; } = new();

    /// <summary>The devices made in the node's own namespace, which are no way to a far end.</summary>
    public IReadOnlySet<int> OwnLinks => _ownLinks;

    /// <summary>Whether any interface must be looked at each second, with no news from the kernel.</summary>
    public static bool NeedsTicks(Generation current) =>
        current.Interfaces.Any(one => one.Interface.Settings is { CarriesFrames: true } or { Netns: not null } || one.Problem is not null);

    public KernelDevice Open(DevicePlan plan)
    {
        var device = KernelDevice.Open(plan, Drops);
        _open.Add(device);
        if (device.Changes is { } changes)
            control.WatchTenant(changes.Descriptor);
        if (IsOwnLink(plan))
            _ownLinks.Add(device.Index);
        return device;
    }

    public void Close(KernelDevice device)
    {
        if (_open.Remove(device) && IsOwnLink(device.Plan))
            _ownLinks.Remove(device.Index);
        device.Dispose();
    }

    /// <summary>Looks at each interface that is broken, or of whose link there is news. <paramref name="touched"/> has that of the node's own namespace.</summary>
    public void Mend(AttachedInterface[] interfaces, Predicate<int> touched)
    {
        foreach (AttachedInterface attached in interfaces.Where(one => one.Plan is not null))
        {
            if (attached.FollowNamespace() is { } left)
            {
                crew.Replace(left.Packets, attached);
                Close(left);
            }

            bool isTouched = attached.Kernel is not { } device || (device.Changes?.Take() ?? touched)(device.Index);
            if (!isTouched && attached.Problem is null)
                continue;
            try
            {
                if (attached.Kernel?.Link is null)
                    Replace(attached);
                else if (attached.Kernel.Mend() is var count and > 0)
                    log.InterfaceMended(attached.Interface.Name, count);
                attached.Problem = null;
            }
            catch (NodeException e)
            {
                if (e.Message != attached.Problem)
                    log.InterfaceBroken(attached.Problem = e.Message);
            }
        }
    }

    /// <summary>Mends the interfaces, follows their links, and logs what has changed.</summary>
    public void Tend(Generation current, Predicate<int> touched)
    {
        Mend(current.Interfaces, touched);
        foreach (AttachedInterface attached in current.Interfaces)
        {
            if (attached.Interface.Settings.CarriesFrames)
                attached.Tend();
            attached.ReportFaults(log);
        }
    }

    public void Dispose() => Array.ForEach([.. _open], Close);

    private static bool IsOwnLink(DevicePlan plan) => plan.IsOwn && plan.Identity.Namespace == NetworkNamespace.Identify(null);

    private void Replace(AttachedInterface attached)
    {
        (KernelDevice? gone, IPacketDevice before) = (attached.Kernel, attached.Device);
        attached.Use(Open(attached.Plan!));
        crew.Replace(before, attached);
        if (gone is null)
            return;
        Close(gone);
        log.InterfaceReplaced(attached.Interface.Name);
    }
}
