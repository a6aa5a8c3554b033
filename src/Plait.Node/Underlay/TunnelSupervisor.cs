using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine;
using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Node.Underlay;

/// <summary>Keeps each tunnel's state, MTU and sockets in step with the kernel's addresses and routes. Only the control thread calls it.</summary>
internal sealed class TunnelSupervisor : IDisposable
{
    private readonly RouteNetlink _netlink = new();
    private readonly SourcePorts _ports;
    private readonly PortPlan _plan;
    private readonly IReadOnlySet<int> _ownLinks;
    private readonly ILogger _log;
    private readonly Dictionary<Tunnel, Listener> _members;
    private readonly ILookup<Tunnel, TunnelSender> _sendersOfMembers;
    private readonly bool _logEcn, _gso;
    private readonly int _written;
    private PathFinder? _finder;
    private Quiet _learnedDown;

    public TunnelSupervisor(Tables tables, NodeSettings node, SourcePorts ports, PortPlan plan, IReadOnlyDictionary<Endpoint, Listener> listeners, IReadOnlySet<int> ownLinks, ILogger log)
    {
        (_ports, _plan, _ownLinks, _log, _logEcn, PathMtus) = (ports, plan, ownLinks, log, node.LogEcn, new PathMtus(tables, log));
        _members = listeners.Where(one => one.Key.Member is not null).ToDictionary(one => one.Key.Member!, one => one.Value);
        bool gso = node.Offloads.HasFlag(Offloads.Gso);
        if (gso && !(gso = KernelHasGso()))
            log.OffloadRefused("gso", "this node");

        (_gso, _written) = (gso, tables.Tunnels.Length);
        Senders = new AppendList<TunnelSender>(tables.AllTunnels.Select(NewSender));
        MemberSenders = [.. tables.Services.Senders.Select(member => new TunnelSender(Senders[member.Tunnel!.Index], member))];
        _sendersOfMembers = MemberSenders.ToLookup(member => member.Tunnel);
    }

    /// <summary>By the tunnel's index.</summary>
    public AppendList<TunnelSender> Senders { get; }

    /// <summary>Any thread may go through them.</summary>
    public IEnumerable<TunnelSender> Live => Senders.All().Where(sender => !sender.Tunnel.IsRemoved);

    /// <summary>One for each DetNet member that has a tunnel.</summary>
    public TunnelSender[] MemberSenders { get; }

    public PathMtus PathMtus { get; }

    public IEnumerable<PortPool?> Pools => Live.Concat(MemberSenders).SelectMany(sender => new[] { sender.Ports, sender.Calls });

    /// <summary>Carries on the state of each tunnel that has the same name and ends as before a reload, so that nothing is logged twice.</summary>
    public void Inherit(TunnelSupervisor old, Succession succession)
    {
        foreach ((TunnelSender sender, TunnelSender before) in Kept(old, succession))
        {
            sender.Tunnel.SetRouteMtu(before.Tunnel.RouteMtu);
            (sender.Tunnel.PathFault, sender.Faults.Path) = (before.Tunnel.PathFault, before.Faults.Path);
            sender.GsoWorks &= before.GsoWorks || !old._gso;
            sender.Logged = before.Logged with { Gso = sender.GsoWorks };
        }
    }

    /// <summary>For after the interfaces have their MTUs, which do not follow what a path has turned out to be.</summary>
    public void InheritMtus(TunnelSupervisor old, Succession succession)
    {
        foreach ((TunnelSender sender, TunnelSender before) in Kept(old, succession))
            PathMtus.Inherit(sender, old.PathMtus, before);
    }

    /// <summary>Learns the MTUs alone, which interfaces need before they are made.</summary>
    public void MeasurePaths()
    {
        var finder = new PathFinder(_netlink, _ownLinks);
        foreach (TunnelSender sender in Live)
            sender.Tunnel.SetRouteMtu(finder.Find(sender.Tunnel.Settings).Mtu);
    }

    /// <summary>Looks at every tunnel's path again.</summary>
    /// <param name="starting">Has a port that cannot be had throw, unless its tunnel was down before. Otherwise it stops only that tunnel.</param>
    /// <param name="coming">Routes that are about to lead into the node.</param>
    public void Refresh(bool starting = false, IReadOnlyList<Prefix>? coming = null)
    {
        var finder = new PathFinder(_netlink, _ownLinks, coming);
        _finder = null;
        foreach (TunnelSender sender in Live)
            Refresh(sender, finder, throws: starting && sender.Tunnel.Index < _written && HasPath(sender.Tunnel));
    }

    /// <summary>Takes on a learned tunnel, at a cost that does not depend on how many there are.</summary>
    public void Add(Tunnel tunnel, string? sessionFault)
    {
        TunnelSender sender = NewSender(tunnel);
        tunnel.PathFault = sender.Faults.Session = sessionFault;
        Senders.Put(tunnel.Index, sender);
        Refresh(sender, _finder ??= new PathFinder(_netlink, _ownLinks), throws: false);
    }

    /// <summary>The MTU of the path to an address, for a tunnel that is yet to be learned.</summary>
    public int? MtuToward(TunnelSettings template, Address remote) => new PathFinder(_netlink, _ownLinks).Find(template with { Remote = Prefix.Host(remote) }).Mtu;

    public bool HasPath(Tunnel tunnel) => Senders[tunnel.Index].Faults.Path is null;

    /// <summary>Says why a DTLS tunnel cannot work though it has a path; null if it can.</summary>
    public void SetSession(Tunnel tunnel, string? downReason, bool quietly = false)
    {
        Senders[tunnel.Index].Faults.Session = downReason;
        if (quietly)
            tunnel.PathFault ??= downReason;
        Publish(tunnel);
    }

    /// <summary>Looks into what the workers met, and logs it: a refused offload once, and the rest once a minute for each tunnel.</summary>
    public void TakeEvents()
    {
        foreach (TunnelSender sender in Live)
        {
            ref Logged logged = ref sender.Logged;
            string name = sender.Tunnel.Settings.Name;
            TunnelEvents events = sender.Tunnel.TakeEvents();
            if (logged.Gso && !(logged.Gso = sender.GsoWorks))
                _log.OffloadRefused("gso", $"tunnel {name}");
            if (sender.TakeError() is var error and not Errno.None && logged.Errors.TrySpeak())
                _log.SendFailed(name, SystemCallException.Describe(error));
            if (events.HasFlag(TunnelEvents.EcnAnomaly) && _logEcn && logged.Ecn.TrySpeak())
                _log.EcnAnomaly(name);
            if (events.HasFlag(TunnelEvents.BierRefused) && logged.BierRefused.TrySpeak())
                _log.BierRefused(name);
            if (events.HasFlag(TunnelEvents.BierExpired) && logged.BierExpired.TrySpeak())
                _log.BierExpired(name);
            if ((events & (TunnelEvents.MtuLearned | TunnelEvents.MtuRefused)) != 0)
                PathMtus.Learn(sender, askKernel: events.HasFlag(TunnelEvents.MtuRefused));
        }
    }

    public void Dispose() => _netlink.Dispose();

    // A kernel without UDP_SEGMENT would ignore the control message and send one huge datagram.
    private static bool KernelHasGso()
    {
        using var probe = new UdpSocket(v6: false);
        return probe.TrySet(SocketOption.Segment, 1000);
    }

    private static bool FiltersStrictly(string device)
    {
        return Math.Max(Mode("all"), Mode(device)) == '1';

        static int Mode(string name) => $"/proc/sys/net/ipv4/conf/{name}/rp_filter" is var path && File.Exists(path) ? File.ReadAllBytes(path)[0] : '0';
    }

    private IEnumerable<(TunnelSender Sender, TunnelSender Before)> Kept(TunnelSupervisor old, Succession succession) =>
        from sender in Live
        let before = succession.OnSamePath(sender.Tunnel)
        where before is not null
        select (sender, old.Senders[before.Index]);

    private TunnelSender NewSender(Tunnel tunnel) => new(tunnel, _plan.IsShared(tunnel.Settings), _gso) { Logged = { Gso = _gso } };

    private void Refresh(TunnelSender sender, PathFinder finder, bool throws)
    {
        Tunnel tunnel = sender.Tunnel;
        UnderlayPath path = finder.Find(tunnel.Settings);
        try
        {
            if (path.DownReason is null && tunnel.Settings.Sends)
                Attach(sender, path.Links ?? []);
            if (path.DownReason is null)
                _members.GetValueOrDefault(tunnel)?.Join(path.Links![0].Index);
        }
        catch (Exception e) when (!throws && e is NodeException or IOException)
        {
            path = path with { DownReason = e.Message };
        }

        tunnel.SetRouteMtu(path.Mtu);
        sender.Faults.Path = path.DownReason;
        Publish(tunnel);
    }

    private void Publish(Tunnel tunnel)
    {
        string? reason = Senders[tunnel.Index].Faults.Path ?? Senders[tunnel.Index].Faults.Session;
        if (reason == tunnel.PathFault)
            return;
        tunnel.PathFault = reason;

        // The network decides how many learned tunnels there are.
        if (tunnel.Index >= _written && (reason is null || !_learnedDown.TrySpeak()))
            return;
        if (reason is not null)
            _log.TunnelDown(tunnel.Settings.Name, reason);
        else if (tunnel.IsUp)
            _log.TunnelUp(tunnel.Settings.Name);
    }

    private void Attach(TunnelSender sender, Link[] links)
    {
        TunnelSettings settings = sender.Tunnel.Settings;
        int[] indexes = [.. links.Select(link => link.Index)];
        PortPool pool = _ports.Open(_plan, settings, indexes, isMember: false);
        if (pool == sender.Ports)
            return;

        // Tunnels are spread over the ports, since the kernel searches a port's sockets one by one.
        if (settings.Dtls is not null)
            sender.Calls = _ports.OpenCalls(_plan, settings, indexes, pool.Sockets[FlowHash.Of(settings.Name).Pick(pool.Sockets.Length)].Port);
        TunnelSender[] members = [.. _sendersOfMembers[sender.Tunnel]];
        foreach (TunnelSender member in members)
            member.Ports = _ports.Open(_plan, member.Settings, indexes, isMember: true);
        string names = string.Join(" and ", links.Select(link => link.Name));
        if (Interlocked.Exchange(ref sender.Logged.Links, names) != names && links.Length > 0 && settings is { Device: null, IsMulticast: false } && sender.Tunnel.Index < _written)
        {
            Address remote = settings.Remote.Address;
            _log.TunnelPinned(settings.Name, names, remote);
            foreach (Link link in links.Where(link => !remote.IsV6 && FiltersStrictly(link.Name)))
                _log.StrictReversePath(settings.Name, link.Name);
        }

        (sender.Ports, sender.Link) = (pool, indexes.FirstOrDefault());
        sender.Tunnel.SourcePorts = members.Length == 0 ? pool.SortedPorts : [.. pool.SortedPorts.Concat(members.Select(member => member.Settings.SourcePort!.Value)).Order()];
    }
}
