using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Linux.Devices;
using Plait.Linux.Netlink;
using Plait.Node.Components.Routing;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Workers;

namespace Plait.Node.Components.Devices;

/// <summary>
/// Owns the node's devices in the kernel, and puts back what others take away from them. Only the control thread calls
/// it, but for <see cref="CloseRetired"/>.
/// </summary>
internal sealed class DeviceReconciler : IDisposable
{
    private readonly HashSet<KernelDevice> _open = [];
    private readonly HashSet<int> _ownLinks = [];
    private readonly HashSet<(ulong? Namespace, int Link)> _ownLinksAnywhere = [];
    private readonly List<KernelDevice> _retired = [];
    private readonly TenantNews _tenantNews;
    private readonly ControlLoop _control;
    private readonly WorkerPool _workerPool;
    private readonly OamThread _oam;
    private readonly ILogger _log;

    public DeviceReconciler(ControlLoop control, WorkerPool workerPool, OamThread oam, ILogger log)
    {
        _control = control;
        _workerPool = workerPool;
        _oam = oam;
        _log = log;
        _tenantNews = new TenantNews(control);
        Routing = new KernelRouting(control, IsOwnLink, log);
    }

    public KernelDrops Drops { get; } = new();

    /// <summary>The devices made in the node's own namespace, which are no way to a far end.</summary>
    public IReadOnlySet<int> OwnLinks => _ownLinks;

    public TenantLinks TenantLinks { get; } = new();

    public Isolation Isolation { get; } = new();

    public KernelRouting Routing { get; }

    /// <summary>Whether a link of a namespace is a device of the node's making.</summary>
    public bool IsOwnLink(ulong? netns, int link) => _ownLinksAnywhere.Contains((netns, link));

    /// <summary>Whether any interface must be looked at each second, with no news from the kernel.</summary>
    public static bool NeedsTicks(RunningConfig current) =>
        current.Interfaces.Any(attached =>
            attached.Interface.Settings is { CarriesFrames: true } or { Netns: not null }
            || attached.Problem is not null
        );

    public KernelDevice Open(DevicePlan plan)
    {
        KernelDevice device;
        _tenantNews.Subscribe(plan);
        try
        {
            device = KernelDevice.Open(plan, Drops);
        }
        catch
        {
            _tenantNews.Unsubscribe(plan);
            throw;
        }

        _open.Add(device);
        if (plan.IsOwn)
            _ownLinksAnywhere.Add((plan.Identity.Namespace, device.Index));
        if (plan is { IsOwn: true, IsInOwnNamespace: true })
            _ownLinks.Add(device.Index);
        return device;
    }

    /// <summary>Closes devices that no worker reads, and waits for the kernel to do so.</summary>
    public void Close(params IReadOnlyCollection<KernelDevice> devices)
    {
        foreach (KernelDevice device in devices)
        {
            StopTending(device);
            ForgetLink(device);
        }

        // The OAM thread may be writing a hello to one.
        _oam.Between(_ => true);
        DeviceCloser.Close(devices, _log);
    }

    /// <summary>Leaves devices that a reload has no use for to <see cref="CloseRetired"/>.</summary>
    public void Retire(params IEnumerable<KernelDevice> devices)
    {
        foreach (KernelDevice device in devices)
        {
            StopTending(device);
            _retired.Add(device);
        }
    }

    /// <summary>
    /// Closes what a reload has retired, on the thread that asked for that reload, while the control thread goes on.
    /// If there was any, <paramref name="onClosed"/> then runs on the control thread.
    /// </summary>
    public void CloseRetired(Action onClosed)
    {
        if (_retired.Count == 0)
            return;

        DeviceCloser.Close(_retired, _log);
        _control.Invoke(() =>
        {
            // Until now their routes led into the node, so no tunnel could take them for a way out.
            _retired.ForEach(ForgetLink);
            _retired.Clear();
            onClosed();
        });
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

    /// <summary>Mends the interfaces, follows their links, and logs what has changed.</summary>
    /// <param name="current">Has the interfaces.</param>
    /// <param name="news">That of the node's own namespace, if there is any.</param>
    public void Tend(RunningConfig current, KernelNews? news = null)
    {
        NoteNews(news);
        LeaveLostNamespaces(current.Interfaces);
        List<AttachedInterface> deviceless = [];
        foreach (AttachedInterface attached in current.Interfaces.Where(NeedsReconciling))
        {
            if (attached.Kernel is { Link: { } link } device)
                Reconcile(attached, device, link);
            else
                deviceless.Add(attached);
        }

        foreach (
            IGrouping<ulong?, AttachedInterface> together in deviceless.GroupBy(attached =>
                attached.Plan!.Identity.Namespace
            )
        )
            Replace([.. together], current.Interfaces);

        foreach (AttachedInterface attached in current.Interfaces)
        {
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
        Close([.. _open, .. _retired]);
        Routing.Dispose();
        Isolation.Dispose();
    }

    private static bool NeedsReconciling(AttachedInterface attached)
    {
        if (attached.Plan is null)
            return false;
        bool hasNews = attached.Kernel is not { Pending: LinkChange.None };
        bool awaitsBridge = attached.Interface is { IsUp: false, Settings.Bridge: not null };
        return hasNews || awaitsBridge || attached.Problem is not null;
    }

    // While an interface is down, its learned routes are not kept up, and it may have more guards.
    private static void FollowState(AttachedInterface attached)
    {
        bool wasUp = attached.Interface.IsUp;
        attached.Interface.DownReason = attached.FindFault();
        attached.MayLackRoutes |= attached.Interface.IsUp != wasUp;
    }

    private void StopTending(KernelDevice device)
    {
        if (_open.Remove(device))
            _tenantNews.Unsubscribe(device.Plan);
    }

    private void ForgetLink(KernelDevice device)
    {
        if (device.Plan.IsOwn)
            _ownLinksAnywhere.Remove((device.Plan.Identity.Namespace, device.Index));
        if (device.Plan is { IsOwn: true, IsInOwnNamespace: true })
            _ownLinks.Remove(device.Index);
    }

    // Each device keeps its news until it is mended, so a failure on the way loses none.
    private void NoteNews(KernelNews? own)
    {
        Dictionary<ulong, KernelNews> tenants = _tenantNews.Take();
        foreach (KernelDevice device in _open)
        {
            KernelNews? news = device.Plan.IsInOwnNamespace ? own : tenants[TenantNews.KeyOf(device.Plan)];
            device.Note(news?.ChangeOf(device.Index) ?? LinkChange.None);
        }
    }

    // The node's sockets would keep such a namespace alive, with no name.
    private void LeaveLostNamespaces(AttachedInterface[] interfaces)
    {
        AttachedInterface[] moved = Array.FindAll(interfaces, attached => attached.HasLostNamespace);
        if (moved.Length == 0)
            return;

        List<KernelDevice> left = [];
        foreach (AttachedInterface attached in moved)
        {
            if (attached.FollowNamespace() is not { } device)
                continue;
            _workerPool.Replace(device.Packets, attached);
            left.Add(device);
        }

        Close(left);
        Isolate(interfaces.Where(attached => attached.Kernel is not null));
    }

    private void Reconcile(AttachedInterface attached, KernelDevice device, Link link)
    {
        device.Note(link);
        attached.MayLackRoutes |= device.Pending == LinkChange.LostOwnRoutes;
        try
        {
            int missing = device.Reconcile(link);
            if (missing > 0)
                _log.InterfaceMended(attached.Interface.Name, missing);

            // What kept the file's routes out, such as disabled IPv6, has kept the learned ones out too.
            attached.MayLackRoutes |= attached.Problem is not null;
            attached.Problem = null;
        }
        catch (NodeException e)
        {
            ReportProblem(attached, e);
        }

        FollowState(attached);
    }

    /// <summary>Gives interfaces of one namespace new devices. Their filter is made once, before any is read.</summary>
    private void Replace(AttachedInterface[] deviceless, AttachedInterface[] all)
    {
        Dictionary<AttachedInterface, KernelDevice> opened = [];
        foreach (AttachedInterface attached in deviceless)
        {
            try
            {
                opened[attached] = Open(attached.Plan!);
            }
            catch (NodeException e)
            {
                ReportProblem(attached, e);
            }
        }

        if (opened.Count > 0 && TryIsolate(opened, all))
            Use(opened, all);
        Array.ForEach(deviceless, FollowState);
    }

    private bool TryIsolate(Dictionary<AttachedInterface, KernelDevice> opened, AttachedInterface[] all)
    {
        try
        {
            Isolate(all.Where(attached => attached.Kernel is not null || opened.ContainsKey(attached)));
            return true;
        }
        catch (NodeException e)
        {
            Close(opened.Values);
            foreach (AttachedInterface attached in opened.Keys)
                ReportProblem(attached, e);
            return false;
        }
    }

    private void Use(Dictionary<AttachedInterface, KernelDevice> opened, AttachedInterface[] all)
    {
        List<(AttachedInterface Attached, IPacketDevice Packets, KernelDevice? Kernel)> replaced = [];
        foreach ((AttachedInterface attached, KernelDevice device) in opened)
        {
            replaced.Add((attached, attached.Device, attached.Kernel));
            attached.Use(device);
            attached.Problem = null;
            attached.MayLackRoutes = true;
        }

        FindTenantLinks(all);
        foreach (var old in replaced)
            _workerPool.Replace(old.Packets, old.Attached);
        Close([.. replaced.Select(old => old.Kernel).OfType<KernelDevice>()]);
        foreach (var old in replaced.Where(old => old.Kernel is not null))
            _log.InterfaceReplaced(old.Attached.Interface.Name);
    }

    private void ReportProblem(AttachedInterface attached, NodeException problem)
    {
        if (problem.Message == attached.Problem)
            return;
        attached.Problem = problem.Message;
        _log.InterfaceBroken(problem.Message);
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
