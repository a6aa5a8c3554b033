using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Node.Components.Routing;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Workers;

namespace Plait.Node.Components.Devices;

/// <summary>
/// Owns the node's devices in the kernel, and puts back what others take away from them. Only the control thread calls
/// it.
/// </summary>
internal sealed class DeviceReconciler : IDisposable
{
    private readonly HashSet<KernelDevice> _open = [];
    private readonly HashSet<int> _ownLinks = [];
    private readonly ControlThread _control;
    private readonly WorkerPool _workerPool;
    private readonly ILogger _log;

    public DeviceReconciler(ControlThread control, WorkerPool workerPool, ILogger log)
    {
        _control = control;
        _workerPool = workerPool;
        _log = log;
        Routing = new KernelRouting(control, IsOwnLink, log);
    }

    public KernelDrops Drops { get; } = new();

    /// <summary>The devices made in the node's own namespace, which are no way to a far end.</summary>
    public IReadOnlySet<int> OwnLinks => _ownLinks;

    public TenantLinks TenantLinks { get; } = new();

    public Isolation Isolation { get; } = new();

    public KernelRouting Routing { get; }

    /// <summary>Whether any interface must be looked at each second, with no news from the kernel.</summary>
    public static bool NeedsTicks(RunningConfig current) =>
        current.Interfaces.Any(one =>
            one.Interface.Settings is { CarriesFrames: true } or { Netns: not null } || one.Problem is not null
        );

    public KernelDevice Open(DevicePlan plan)
    {
        var device = KernelDevice.Open(plan, Drops);
        _open.Add(device);
        if (device.Changes is { } changes)
            _control.WatchTenant(changes.Descriptor);
        if (plan is { IsOwn: true, IsInOwnNamespace: true })
            _ownLinks.Add(device.Index);
        return device;
    }

    public void Close(KernelDevice device)
    {
        if (_open.Remove(device) && device.Plan is { IsOwn: true, IsInOwnNamespace: true })
            _ownLinks.Remove(device.Index);
        device.Dispose();
    }

    /// <summary>Notes which links are tenants' among these interfaces, and returns whether that has changed.</summary>
    public bool FindTenantLinks(IEnumerable<AttachedInterface> interfaces)
    {
        Dictionary<int, string> names = [];
        foreach (AttachedInterface attached in interfaces)
        {
            if (
                attached
                is not { Kernel: { } device, Plan: { IsTenants: true, IsInOwnNamespace: true, Settings.Vlan: 0 } plan }
            )
                continue;
            names[device.Index] = plan.Settings.Device;

            // What a bridge's port receives for the host arrives on the bridge.
            if (device.Bridge is { } bridge)
                names[bridge.Index] = bridge.Name;
        }

        return TenantLinks.Set(names);
    }

    /// <summary>
    /// Mends the interfaces, follows their links, and logs what has changed. <paramref name="touched"/> has the news of
    /// the node's own namespace.
    /// </summary>
    public void Tend(RunningConfig current, Predicate<int> touched)
    {
        LeaveLostNamespaces(current.Interfaces);
        foreach (AttachedInterface attached in current.Interfaces)
        {
            if (attached.Plan is not null && NeedsReconciling(attached, touched))
                Reconcile(attached, current.Interfaces);
            if (attached.Interface.Settings.CarriesFrames)
                attached.Tend();
            attached.ReportFaults(_log);
        }

        if (FindTenantLinks(current.Interfaces))
            current.Tunnels.Refresh();
        Routing.Flush();
    }

    public void Dispose()
    {
        Array.ForEach([.. _open], Close);
        Routing.Dispose();
        Isolation.Dispose();
    }

    private static bool NeedsReconciling(AttachedInterface attached, Predicate<int> touched)
    {
        bool hasNews = attached.Kernel is not { } device || (device.Changes?.Take() ?? touched)(device.Index);
        bool awaitsBridge = attached.Interface is { IsUp: false, Settings.Bridge: not null };
        return hasNews || awaitsBridge || attached.Problem is not null;
    }

    private bool IsOwnLink(ulong? netns, int link) =>
        _open.Any(device => device.Index == link && device.Plan.IsOwn && device.Plan.Identity.Namespace == netns);

    // The node's sockets would keep such a namespace alive, with no name.
    private void LeaveLostNamespaces(AttachedInterface[] interfaces)
    {
        AttachedInterface[] moved = Array.FindAll(interfaces, attached => attached.HasLostNamespace);
        foreach (AttachedInterface attached in moved)
        {
            if (attached.FollowNamespace() is not { } left)
                continue;
            _workerPool.Replace(left.Packets, attached);
            Close(left);
        }

        if (moved.Length > 0)
            Isolate(interfaces.Where(attached => attached.Kernel is not null));
    }

    private void Reconcile(AttachedInterface attached, AttachedInterface[] all)
    {
        try
        {
            if (attached.Kernel?.Link is null)
                Replace(attached, all);
            else if (attached.Kernel.Reconcile() is var count and > 0)
                _log.InterfaceMended(attached.Interface.Name, count);
            attached.Problem = null;
        }
        catch (NodeException e)
        {
            if (e.Message != attached.Problem)
                _log.InterfaceBroken(attached.Problem = e.Message);
        }

        attached.Interface.DownReason = attached.FindFault();
        attached.MayLackRoutes = true;
    }

    private void Replace(AttachedInterface attached, AttachedInterface[] all)
    {
        KernelDevice? gone = attached.Kernel;
        IPacketDevice before = attached.Device;
        KernelDevice opened = Open(attached.Plan!);
        try
        {
            Isolate(all.Where(other => other == attached || other.Kernel is not null));
        }
        catch (NodeException)
        {
            Close(opened);
            throw;
        }

        attached.Use(opened);
        FindTenantLinks(all);
        _workerPool.Replace(before, attached);
        if (gone is null)
            return;
        Close(gone);
        _log.InterfaceReplaced(attached.Interface.Name);
    }

    private void Isolate(IEnumerable<AttachedInterface> interfaces)
    {
        var change = new ConfigTransaction(_log);
        try
        {
            Isolation.Follow(interfaces, change);
        }
        catch (NodeException)
        {
            change.Undo();
            throw;
        }

        change.Release();
    }
}
