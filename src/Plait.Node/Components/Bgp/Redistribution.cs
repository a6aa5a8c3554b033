using Microsoft.Extensions.Logging;
using Plait.Bgp.Own;
using Plait.Engine.Tables.Vpn;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Keeps a <see cref="Redistributor"/> for each VPN that has <c>redistribute</c>, while its device exists. Each has a
/// bounded turn in every round, so that one tenant's churn delays no other's.
/// </summary>
internal sealed class Redistribution(ConfigApplier node, OwnTable own, ILogger log) : IDisposable
{
    private readonly Epoll _epoll = new();
    private readonly Dictionary<string, Running> _byInterface = [];
    private readonly HashSet<int> _readable = [];
    private LogThrottle _failures;

    /// <summary>Readable while a table has news.</summary>
    public int Descriptor => _epoll.Number;

    /// <summary>Whether a VPN has routes that found no room under its <c>max-routes</c>.</summary>
    public bool IsRefusing(VpnSettings vpn) => _byInterface.GetValueOrDefault(vpn.Interface) is { IsRefusing: true };

    /// <summary>Follows a reload, and namespaces and devices that come and go.</summary>
    public void Follow(RunningConfig config)
    {
        var wanted = config
            .Settings.Bgp!.Vpns.Where(vpn => vpn.Redistribute is not null)
            .Select(vpn => (Vpn: vpn, Attached: config.Interfaces[config.Fib.InterfaceNamed(vpn.Interface).Index]))
            .Where(site => site.Attached is { Kernel: not null, Plan: not null })
            .ToDictionary(site => site.Vpn.Interface);
        foreach ((string name, Running running) in _byInterface)
        {
            if (!wanted.TryGetValue(name, out var site) || !Serves(running, site.Vpn, site.Attached))
                Stop(name, running);
        }

        foreach ((VpnSettings vpn, AttachedInterface attached) in wanted.Values)
        {
            if ((_byInterface.GetValueOrDefault(vpn.Interface) ?? TryStart(vpn, attached)) is not { } running)
                continue;
            running.MaxRoutes = vpn.Redistribute!.MaxRoutes;
            running.Redistributor.Configure(vpn);
        }
    }

    /// <summary>Gives each a turn, and returns when to be called again at the latest.</summary>
    public TimeSpan Run()
    {
        TimeSpan due = TimeSpan.MaxValue;
        if (_byInterface.Count == 0)
            return due;

        _readable.Clear();
        int ready = _epoll.Wait(0);
        for (int i = 0; i < ready; i++)
            _readable.Add(_epoll.Token(i));
        foreach ((string name, Running running) in _byInterface)
        {
            TimeSpan own = running.Redistributor.Run(_readable.Contains(running.Redistributor.Descriptor));
            due = own < due ? own : due;
            Report(name, running);
        }

        return ready > 0 && _epoll.Wait(0) > 0 ? TimeSpan.Zero : due;
    }

    /// <summary>Takes back what the workers were told. Call it when a reload has removed BGP.</summary>
    public void StopAll()
    {
        foreach ((string name, Running running) in _byInterface)
            Stop(name, running);
    }

    public void Dispose()
    {
        foreach (Running running in _byInterface.Values)
            running.Redistributor.Dispose();
        _epoll.Dispose();
    }

    private static Vrf VrfOf(AttachedInterface attached) => attached.Interface.Learned!.Vrf;

    private bool Serves(Running running, VpnSettings vpn, AttachedInterface attached) =>
        running.Namespace == attached.Plan!.Identity.Namespace
        && running.Redistributor.Feeds(own[vpn], VrfOf(attached));

    private Running? TryStart(VpnSettings vpn, AttachedInterface attached)
    {
        try
        {
            ulong? netns = attached.Plan!.Identity.Namespace;
            TableReader reader = attached.Plan.InNamespace(() => new TableReader());
            var started = new Redistributor(own[vpn], VrfOf(attached), node.FibWriter, reader, link =>
                node.Devices.IsOwnLink(netns, link)
            );
            _epoll.Add(started.Descriptor, token: started.Descriptor);
            return _byInterface[vpn.Interface] = new Running(started, netns);
        }
        catch (Exception e) when (e is SystemCallException or NodeException)
        {
            if (_failures.ShouldLog())
                log.CannotRedistribute(vpn.Interface, e.Message);
            return null;
        }
    }

    private void Stop(string name, Running running)
    {
        _byInterface.Remove(name);
        running.Redistributor.Withdraw();
        running.Redistributor.Dispose();
        node.KernelPath.ReviewInterfacesSoon();
    }

    private void Report(string name, Running running)
    {
        Redistributor redistributor = running.Redistributor;
        if (redistributor.IsRefusing && !running.IsRefusing && running.Refusals.ShouldLog())
            log.RedistributionFull(name, running.MaxRoutes);
        running.IsRefusing = redistributor.IsRefusing;

        if (redistributor.HasLost != running.HasLost)
            node.KernelPath.ReviewInterfacesSoon();
        running.HasLost = redistributor.HasLost;
    }

    /// <summary>A redistributor, and what was last reported of it.</summary>
    private sealed record Running(Redistributor Redistributor, ulong? Namespace)
    {
        public LogThrottle Refusals;

        public int MaxRoutes { get; set; }

        public bool IsRefusing { get; set; }

        public bool HasLost { get; set; }
    }
}
