using Microsoft.Extensions.Logging;
using Plait.Linux.Devices;
using Plait.Node.Components.Devices;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;

namespace Plait.Node.Components;

/// <summary>Gives each interface its device in the kernel, and keeps that as the file has it.</summary>
/// <param name="node">Has the devices and the workers.</param>
/// <param name="given">Devices to use in place of the kernel's, by the interface's name.</param>
/// <param name="log">The node's log.</param>
internal sealed class InterfaceComponent(
    ConfigApplier node,
    IReadOnlyDictionary<string, IPacketDevice>? given,
    ILogger log
) : Component
{
    private readonly Ticker _ticker = new();

    public override string Name => "the care of interfaces";

    public override TimeSpan? Deadline => DeviceReconciler.NeedsTicks(node.Current) ? _ticker.Next : null;

    public override void Prepare(ConfigChange change)
    {
        RunningConfig next = change.Next;
        next.Fib.TenantLinks = node.Devices.TenantLinks;

        // New guards and learned routes go to the kernel before the old file's routes are removed.
        change.Transaction.OnRelease(node.Devices.Routing.Flush);
        var setup = new InterfaceSetup(
            next.Settings,
            next.Fib,
            next.Tunnels,
            node.WorkerPool.Ordinary,
            node.Devices,
            change.Transaction,
            log
        );
        next.Interfaces = setup.AttachAll(given, change.Old?.Interfaces ?? []);
        change.ComingRoutes = setup.ComingRoutes;

        // The node's own routes are no news. What comes after this is, so no change falls between the two.
        if (change.Old is null)
            node.Control.Changes.TakeNews();

        // Only now can a tunnel tell whether a route into the node covers its far end.
        next.Tunnels.Refresh(starting: true, change.ComingRoutes);
    }

    public override void Commit(ConfigChange change) =>
        change.Transaction.OnRelease(() => node.Devices.Tend(change.Next));

    public override void Poll(ControlEvents events)
    {
        if (_ticker.Take() || events.News is not null || events.HasTenantNews)
        {
            node.Devices.Tend(node.Current, events.News);
        }
        else if (events.HasFaults)
        {
            foreach (AttachedInterface attached in node.Current.Interfaces)
                attached.ReportFaults(log);
        }
    }

    public override void Dispose() => node.Devices.Dispose();
}
