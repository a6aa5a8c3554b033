using Plait.Bgp;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Keeps one session outside the node's own interfaces, whenever a route into one of those covers its peer.
/// </summary>
internal sealed class SessionPath(ConfigApplier node, SessionSettings session) : IDisposable
{
    private readonly RouteNetlink _netlink = new();
    private readonly Bypass _bypass = new(
        session.Local,
        session.Peer.Address,
        session.Peer.Port,
        ownPort: session.Peer.IsReflector ? null : BgpPeer.BgpPort
    );

    // A killed node may have left it open.
    private bool _isOpen = true;
    private bool _isOwn;

    /// <summary>
    /// Follows the host's routes, and those that are about to lead into the node. Throws if the session has no way
    /// outside.
    /// </summary>
    public void Follow(IReadOnlyList<Prefix>? coming)
    {
        Address peer = session.Peer.Address;
        bool leadsInside =
            _netlink.Lookup(peer, session.Local) is { IsLocal: false } route
            && node.Devices.OwnLinks.Contains(route.Link);
        bool isCovered = leadsInside || coming?.Any(prefix => prefix.Covers(Prefix.Host(peer))) == true;
        UnderlayPath path = isCovered
            ? node.Current.Tunnels.NewFinder(coming).FindForTcp(session.Local, peer, session.Peer.Port)
            : default;
        if (path is { Links: [var link, ..], Neighbor: { } neighbor })
        {
            _isOpen = _isOwn = true;
            _bypass.Open(link.Index, neighbor);
        }
        else if (path.DownReason is null && _isOpen)
        {
            _bypass.Close();
            _isOpen = _isOwn = false;
        }
        else if (path.DownReason is { } reason && !_isOwn)
        {
            // With the bypass in place nothing leaks, and a link that is down for a moment is left to the hold timer.
            throw new NodeException(reason);
        }
    }

    public void Dispose()
    {
        _bypass.Dispose();
        _netlink.Dispose();
    }
}
