using Microsoft.Extensions.Logging;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>
/// Keeps each tunnel's state, MTU and sockets in step with the kernel's addresses and routes. Only the control thread
/// calls it.
/// </summary>
internal sealed class TunnelSupervisor : IDisposable
{
    private const int LoopbackIndex = 1;

    // To list a link's routes the kernel walks all of the host's, however many. For each link that has changed, this
    // many tunnels are rather looked up one by one.
    private const int TunnelsPerWalk = 32;

    private static readonly TimeSpan RetryTurn = TimeSpan.FromMilliseconds(10);

    private readonly RouteNetlink _netlink = new();
    private readonly TunnelSockets _sockets;
    private readonly PortPlan _plan;
    private readonly IReadOnlySet<int> _ownLinks;
    private readonly ILogger _log;
    private readonly Dictionary<Tunnel, Listener> _members;
    private readonly ILookup<Tunnel, TunnelSender> _sendersOfMembers;
    private readonly bool _logEcn,
        _gso;
    private readonly int _written;

    // Tunnels that have a path but could not get their sockets or their join. No news says when they can.
    private readonly Queue<TunnelSender> _retries = [];

    // What the paths of each family assume of the firewall, of which there is no news either.
    private readonly HashSet<(bool V6, bool MayMark)> _assumed = [];
    private UnderlayRouteResolver? _finder;
    private TunnelsByAddress? _byAddress;
    private LogThrottle _learnedDown;

    public TunnelSupervisor(
        Fib fib,
        NodeSettings node,
        SourcePorts ports,
        PortPlan plan,
        IReadOnlyDictionary<Endpoint, Listener> listeners,
        IReadOnlySet<int> ownLinks,
        ILogger log
    )
    {
        _plan = plan;
        _ownLinks = ownLinks;
        _log = log;
        _logEcn = node.LogEcn;
        PathMtus = new PathMtus(fib, log);
        _members = listeners
            .Where(pair => pair.Key.Member is not null)
            .ToDictionary(pair => pair.Key.Member!, pair => pair.Value);
        bool gso = node.Offloads.HasFlag(Offloads.Gso);
        if (gso && !(gso = KernelHasGso()))
            log.OffloadRefused("gso", "this node");

        _gso = gso;
        _written = fib.Tunnels.Count(tunnel => !tunnel.IsStraight);
        Senders = new AppendList<TunnelSender>(fib.AllTunnels.Select(NewSenderFromRunning));
        MemberSenders =
        [
            .. fib.Services.Senders.Select(member => new TunnelSender(Senders[member.Tunnel!.Index], member)),
        ];
        _sendersOfMembers = MemberSenders.ToLookup(member => member.Tunnel);
        _sockets = new TunnelSockets(ports, plan, _sendersOfMembers, _written, log);
    }

    /// <summary>By the tunnel's index.</summary>
    public AppendList<TunnelSender> Senders { get; }

    /// <summary>Any thread may go through them.</summary>
    public IEnumerable<TunnelSender> Live => Senders.All().Where(sender => !sender.Tunnel.IsRemoved);

    /// <summary>Those that the status lists.</summary>
    public IEnumerable<TunnelSender> Shown => Live.Where(sender => !sender.Tunnel.IsIdle);

    /// <summary>One for each DetNet member that has a tunnel.</summary>
    public TunnelSender[] MemberSenders { get; }

    public PathMtus PathMtus { get; }

    /// <summary>Whether a link is a tenant's. A tunnel leaves by one only if that is its <c>device</c>.</summary>
    public Func<int, bool> IsTenantLink { get; set; } = _ => false;

    /// <summary>Is told of each tunnel whose path has been looked at.</summary>
    public Action<TunnelSender>? Refreshed { get; set; }

    /// <summary>Whether the node reads the core's ICMP errors itself.</summary>
    public bool HearsErrors => _plan.HearsErrors;

    public bool NeedsRetries => _retries.Count > 0 || _assumed.Count > 0;

    public IEnumerable<PortPool?> Pools =>
        Live.Concat(MemberSenders).SelectMany(sender => new[] { sender.Ports, sender.FragmentPorts, sender.Calls });

    /// <summary>Learns the MTUs alone, which interfaces need before they are made.</summary>
    public void MeasurePaths()
    {
        UnderlayRouteResolver finder = NewFinder();
        foreach (TunnelSender sender in Live)
            sender.Tunnel.SetRouteMtu(FindPath(sender, finder).Mtu);
    }

    /// <summary>Looks at every tunnel's path again.</summary>
    /// <param name="starting">
    /// Has a port that cannot be had throw, unless its tunnel was down before. Otherwise it stops only that tunnel.
    /// </param>
    /// <param name="coming">Routes that are about to lead into the node.</param>
    public void Refresh(bool starting = false, IReadOnlyList<Prefix>? coming = null)
    {
        UnderlayRouteResolver finder = NewFinder(coming);
        _finder = null;
        foreach (TunnelSender sender in Live)
            Refresh(sender, finder, throws: starting && sender.Tunnel.Index < _written && HasPath(sender.Tunnel));
    }

    /// <summary>Looks at the paths of tunnels that were idle, or may have been, and gives them their sockets.</summary>
    public void Refresh(Tunnel[] tunnels)
    {
        UnderlayRouteResolver finder = NewFinder();
        foreach (Tunnel tunnel in tunnels)
            Refresh(Senders[tunnel.Index], finder, throws: false);
    }

    /// <summary>Looks at the paths that the news bears on, and returns whether there were any.</summary>
    public bool Follow(KernelNews news)
    {
        _finder = null;
        Tunnel[] cutOff =
        [
            .. _members.Where(member => news.Removes(member.Value.JoinedLink)).Select(member => member.Key),
        ];
        TunnelSender[] affected = [.. cutOff.Select(tunnel => Senders[tunnel.Index]).Union(AffectedBy(news))];
        if (affected.Length == 0)
            return false;

        UnderlayRouteResolver finder = NewFinder();

        // A leave on a reused index ends the join of another socket there, so all leave before any joins.
        foreach (Tunnel tunnel in cutOff)
            _members[tunnel].Leave();
        foreach (TunnelSender sender in affected)
            Refresh(sender, finder, throws: false);
        return true;
    }

    /// <summary>
    /// Follows the firewall, and gives the tunnels that lack their sockets another try, in turn, for a bounded time.
    /// </summary>
    public void Retry()
    {
        FollowFirewall();
        if (_retries.Count == 0)
            return;

        UnderlayRouteResolver finder = NewFinder();
        TimeSpan end = Clock.Now + RetryTurn;
        for (int left = _retries.Count; left > 0 && Clock.Now < end; left--)
        {
            TunnelSender sender = _retries.Dequeue();
            sender.AwaitsRetry = false;
            if (!sender.Tunnel.IsRemoved)
                Refresh(sender, finder, throws: false);
        }
    }

    /// <summary>Takes on a learned tunnel, at a cost that does not depend on how many there are.</summary>
    public void Add(Tunnel tunnel, string? sessionFault)
    {
        TunnelSender sender = NewSender(tunnel);
        tunnel.PathFault = sender.Faults.Session = sessionFault;
        Senders.Put(tunnel.Index, sender);
        _byAddress = null;
        Refresh(sender, _finder ??= NewFinder(), throws: false);
    }

    /// <summary>The MTU of the path to an address, for a tunnel that is yet to be learned.</summary>
    public int? MtuToward(TunnelSettings template, Address remote) =>
        NewFinder().Find(template with { Remote = Prefix.Host(remote) }).Mtu;

    /// <summary>Makes a resolver for one look at the routes. It knows the node's own links and the tenants'.</summary>
    public UnderlayRouteResolver NewFinder(IReadOnlyList<Prefix>? coming = null) =>
        new(_netlink, _ownLinks, coming) { IsTenantLink = IsTenantLink };

    public bool HasPath(Tunnel tunnel) => Senders[tunnel.Index].Faults.Path is null;

    /// <summary>Says why a DTLS tunnel cannot work though it has a path; null if it can.</summary>
    public void SetSession(Tunnel tunnel, string? downReason, bool quietly = false)
    {
        Senders[tunnel.Index].Faults.Session = downReason;
        if (quietly)
            tunnel.PathFault ??= downReason;
        Publish(tunnel);
    }

    /// <summary>
    /// Looks into what the workers met, and logs it: a refused offload once, and the rest once a minute for each
    /// tunnel.
    /// </summary>
    public void TakeEvents()
    {
        foreach (TunnelSender sender in Live)
        {
            ref Logged logged = ref sender.Logged;
            string name = sender.Tunnel.Settings.Name;
            TunnelEvents events = sender.Tunnel.TakeEvents();
            if (logged.Gso && !(logged.Gso = sender.GsoWorks))
                _log.OffloadRefused("gso", $"tunnel {name}");
            if (sender.TakeError() is var error and not Errno.None && logged.Errors.ShouldLog())
                _log.SendFailed(name, SystemCallException.Describe(error));
            if (events.HasFlag(TunnelEvents.EcnAnomaly) && _logEcn && logged.Ecn.ShouldLog())
                _log.EcnAnomaly(name);
            if (events.HasFlag(TunnelEvents.BierRefused) && logged.BierRefused.ShouldLog())
                _log.BierRefused(name);
            if (events.HasFlag(TunnelEvents.BierExpired) && logged.BierExpired.ShouldLog())
                _log.BierExpired(name);
            if ((events & (TunnelEvents.MtuLearned | TunnelEvents.MtuRefused)) != 0)
                PathMtus.Learn(sender, askKernel: events.HasFlag(TunnelEvents.MtuRefused));
            if ((events & (TunnelEvents.MtuLearned | TunnelEvents.MtuRefused | TunnelEvents.NeedsFragments)) != 0)
                _sockets.AttachForFragments(sender, isNeeded: events.HasFlag(TunnelEvents.NeedsFragments));
        }
    }

    public void Dispose() => _netlink.Dispose();

    // A kernel without UDP_SEGMENT would ignore the control message and send one huge datagram.
    private static bool KernelHasGso()
    {
        using var probe = new UdpSocket(v6: false);
        return probe.TrySet(SocketOption.Segment, 1000);
    }

    private static string Explain(Exception failure) =>
        failure is SystemCallException { Error: Errno.EMFILE }
            ? $"too few of the node's {DescriptorLimit.Current} open files are left for its sockets; raise the limit ('ulimit -n')"
            : failure.Message;

    private static bool LacksSurePath(TunnelSender sender) =>
        sender.Path is { DownReason: not null } or { IsUnsure: true };

    private static bool BearsOn(RoutingRule rule, TunnelSender sender) =>
        RuleDetours.MayBearOn(rule, sender.Settings, LacksSurePath(sender));

    private void FollowFirewall()
    {
        if (!Live.Any(LacksSurePath))
            _assumed.Clear();
        if (_assumed.All(assumed => FirewallMarks.MaySet(assumed.V6) == assumed.MayMark))
            return;

        UnderlayRouteResolver finder = NewFinder();
        _finder = null;
        _assumed.Clear();
        foreach (TunnelSender sender in Live.Where(LacksSurePath))
            Refresh(sender, finder, throws: false);
    }

    private TunnelSender NewSender(Tunnel tunnel) =>
        tunnel.Lasting.Set(new TunnelSender(tunnel, _plan.IsShared(tunnel.Settings), _gso) { Logged = { Gso = _gso } });

    // A reload looks at each path before it commits, so it works on a copy of what is known, and logs nothing twice.
    private TunnelSender NewSenderFromRunning(Tunnel tunnel)
    {
        TunnelSender sender = NewSender(tunnel);
        if (
            tunnel.Lasting.FindRunning<TunnelSender>() is not { } running
            || running.Settings.Ends != tunnel.Settings.Ends
        )
            return sender;

        tunnel.SetRouteMtu(running.Tunnel.RouteMtu);
        tunnel.PathFault = running.Tunnel.PathFault;
        sender.Faults.Path = running.Faults.Path;
        sender.GsoWorks &= !running.IsGsoRefused;
        sender.Logged = running.Logged with { Gso = sender.GsoWorks };
        return sender;
    }

    private IEnumerable<TunnelSender> AffectedBy(KernelNews news)
    {
        // Every local address is reached over loopback, and the node's own links have routes of which there is no news.
        if (news.IsGeneral || news.Links.Contains(LoopbackIndex) || news.Links.Any(_ownLinks.Contains))
            return Live;
        if (!Live.Skip(TunnelsPerWalk * news.Links.Count).Any())
            return Live;

        TunnelsByAddress index = _byAddress ??= new TunnelsByAddress(Live);
        IEnumerable<TunnelSender> affected = index.Within(news.Prefixes);
        if (news.Rules.Count > 0)
            affected = affected.Union(Live.Where(sender => news.Rules.Exists(rule => BearsOn(rule, sender))));
        if (news.Links.Count == 0)
            return affected;

        // A link that is set down has no routes left.
        IEnumerable<int> enabled = news.Links.Where(link => _netlink.FindLink(link) is { IsEnabled: true });
        return affected
            .Union(index.Within(LinkRoutes.Destinations(enabled)))
            .Union(Live.Where(sender => sender.Path.DependsOn(news.Links)));
    }

    // Rules may route a DetNet member's ports where the tunnel's own have no path.
    private UnderlayPath FindPath(TunnelSender sender, UnderlayRouteResolver finder)
    {
        if (sender.Tunnel.IsIdle)
            return new UnderlayPath(DownReason: "no BIER route leads into it");

        UnderlayPath path = finder.Find(sender.Tunnel.Settings);
        if (path.DownReason is null || path.LeadsToTenant)
            return path;
        return _sendersOfMembers[sender.Tunnel]
            .Select(member => finder.Find(member.Settings) with { DependsOnAnyLink = true, IsUnsure = true })
            .FirstOrDefault(other => other.DownReason is null, path);
    }

    private void Refresh(TunnelSender sender, UnderlayRouteResolver finder, bool throws)
    {
        Tunnel tunnel = sender.Tunnel;
        UnderlayPath path = sender.Path = FindPath(sender, finder);
        foreach ((bool v6, bool mayMark) in finder.FirewallAnswers)
            _assumed.Add((v6, mayMark));
        tunnel.HasUnsurePath = path.IsUnsure;
        tunnel.SetRouteMtu(path.Mtu);
        string? fault = path.DownReason;
        try
        {
            if (fault is null && tunnel.Settings.Sends)
                _sockets.Attach(sender);
            if (fault is null)
                _members.GetValueOrDefault(tunnel)?.Join(path.Links![0].Index);
        }
        catch (Exception e) when (!throws && e is NodeException or IOException)
        {
            fault = Explain(e);
            if (!sender.AwaitsRetry)
                _retries.Enqueue(sender);
            sender.AwaitsRetry = true;
        }

        sender.Faults.Path = fault;
        Refreshed?.Invoke(sender);
        Publish(tunnel);
    }

    private void Publish(Tunnel tunnel)
    {
        string? reason = Senders[tunnel.Index].Faults.Path ?? Senders[tunnel.Index].Faults.Session;
        if (reason == tunnel.PathFault)
            return;
        tunnel.PathFault = reason;

        // The network decides how many learned tunnels there are.
        if (tunnel.Index >= _written && (reason is null || tunnel.IsIdle || !_learnedDown.ShouldLog()))
            return;
        if (reason is not null)
            _log.TunnelDown(tunnel.Settings.Name, reason);
        else if (tunnel.IsUp)
            _log.TunnelUp(tunnel.Settings.Name);
    }
}
