using Plait.Bgp;
using Plait.Linux.Netlink;
using Plait.Node.Underlay;
using Plait.Wire;

namespace Plait.Node.Bgp;

/// <summary>Finds how a session stays outside the node's own interfaces, as a tunnel does.</summary>
internal sealed class SessionPath(Installation node) : IDisposable
{
    private readonly RouteNetlink _netlink = new();

    /// <summary>The link to bind the session's socket to, which is 0 for none; or why it has no way outside.</summary>
    /// <param name="session">The session.</param>
    /// <param name="bound">The link that it has now, which it keeps while that is as good as any.</param>
    /// <param name="coming">Routes that are about to lead into the node.</param>
    public (int Link, string? Problem) Find(SessionSettings session, int bound, IReadOnlyList<Prefix>? coming)
    {
        Address reflector = session.Reflector.Address;
        bool leadsInside = _netlink.Lookup(reflector, session.Local) is { IsLocal: false } route && node.Devices.OwnLinks.Contains(route.Link);
        if (!leadsInside && bound == 0 && coming is null)
            return (0, null);

        UnderlayPath path = node.Current.Tunnels.NewFinder(coming).FindForTcp(session.Local, reflector, session.Reflector.Port);
        if (path.Links is [var first, ..] links)
            return (links.Any(link => link.Index == bound) ? bound : first.Index, null);
        if (path.DownReason is null)
            return (0, null);

        // A link that is only down for a moment is left to the hold timer.
        return (bound, bound == 0 && (leadsInside || coming?.Any(prefix => prefix.Covers(Prefix.Host(reflector))) == true) ? path.DownReason : null);
    }

    public void Dispose() => _netlink.Dispose();
}
