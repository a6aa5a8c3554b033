using Microsoft.Extensions.Logging;
using Plait.Engine.Tables.Bier;
using Plait.Linux.Netlink;
using Plait.Node.Components.Bier;
using Plait.Node.Core;

namespace Plait.Node.Components;

/// <summary>Has the BIFTs follow the kernel's routes to the BFR-prefixes, and logs their reroutes.</summary>
/// <remarks>
/// It hears the kernel's news on a socket of its own, since a reroute cannot wait while the paced components rest. It
/// prepares before the underlay, which gives sockets only to the straight tunnels that are in use.
/// </remarks>
internal sealed class BiftComponent(ConfigApplier node, ILogger log) : Component
{
    private static readonly TimeSpan BetweenSweeps = TimeSpan.FromMilliseconds(20);

    private KernelChanges? _changes;
    private RouteNetlink? _netlink;
    private PrefixFollower[] _followers = [];
    private PrefixFollower[] _prepared = [];
    private RerouteLog[] _logs = [];

    public override string Name => "BIER's routes";

    public override bool IsUrgent => true;

    public override TimeSpan? Deadline
    {
        get
        {
            if (Array.Exists(_followers, follower => follower.IsBehind))
                return TimeSpan.Zero;
            if (Array.Exists(_followers, follower => follower.IsSweeping))
                return Clock.Now + BetweenSweeps;
            return _logs.Min(reroutes => reroutes.Deadline);
        }
    }

    public override void Prepare(ConfigChange change)
    {
        UnderlayRouting[] routed =
        [
            .. change
                .Next.Fib.Bier.Subdomains.Select(subdomain => subdomain.Routing)
                .Where(routing => routing.Routers.Length > 0),
        ];
        change.Transaction.OnUndo(Settle);
        if (routed.Length > 0)
            Listen();

        _prepared = Array.ConvertAll(routed, routing => new PrefixFollower(routing, _netlink!));
        foreach (PrefixFollower follower in _prepared)
        {
            while (follower.IsBehind)
                follower.Work(prepare: _ => { });
        }
    }

    public override void Commit(ConfigChange change)
    {
        Subdomain[] subdomains = change.Next.Fib.Bier.Subdomains;
        _followers = _prepared;
        Settle();
        _logs = Array.ConvertAll(subdomains, subdomain => new RerouteLog(subdomain, log));
        foreach (Subdomain subdomain in subdomains)
        {
            subdomain.Birt.IsInForce = true;
            foreach (Bift bift in subdomain.Sets)
                bift.Changed += node.Control.Faults.Set;
        }
    }

    public override void Poll(ControlEvents events)
    {
        if (_changes?.TakeNews() is { } news)
            Array.ForEach(_followers, follower => follower.Hear(news));

        foreach (PrefixFollower follower in _followers)
            follower.Work(node.Current.Tunnels.Refresh);
        Array.ForEach(_logs, reroutes => reroutes.Write());
    }

    public override void Dispose() => StopListening();

    private void Listen()
    {
        _netlink ??= new RouteNetlink();
        if (_changes is not null)
            return;
        _changes = new KernelChanges();
        node.Control.Watch(_changes.Descriptor);
    }

    private void Settle()
    {
        _prepared = [];
        if (_followers.Length == 0)
            StopListening();
    }

    private void StopListening()
    {
        _changes?.Dispose();
        _netlink?.Dispose();
        (_changes, _netlink) = (null, null);
    }
}
