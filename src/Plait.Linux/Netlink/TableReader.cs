using Plait.Linux.Sockets;

namespace Plait.Linux.Netlink;

internal enum RouteEvent
{
    /// <summary>It is new, beside any others to its prefix.</summary>
    Added,

    /// <summary>It is new, and any with the same metric is gone.</summary>
    Replaced,
    Removed,
}

/// <summary>
/// Reads one routing table, and then its news, a bounded part at a time. Make it on a thread of the table's namespace.
/// </summary>
internal sealed class TableReader : IDisposable
{
    private const ushort NewRoute = 24;
    private const ushort DeleteRoute = 25;
    private const ushort GetRoute = 26;

    // The RTNLGRP values, as the bits of a netlink address.
    private const uint Links = 1 << 0;
    private const uint Addresses = (1 << 4) | (1 << 8);
    private const uint Routes = (1 << 6) | (1 << 10);
    private const uint NextHops = 1u << 31;

    private readonly NetlinkSocket _news = new(groups: Links | Addresses | Routes | NextHops);
    private readonly NetlinkSocket _dumps = new();
    private readonly Queue<bool> _familiesToDump = [];
    private bool _isInDump;

    public TableReader() => _dumps.Set(SocketOption.NetlinkStrictCheck, 1);

    public RouteNetlink Netlink { get; } = new();

    /// <summary>Readable while there is news.</summary>
    public int Descriptor => _news.Number;

    public bool IsDumping => _isInDump || _familiesToDump.Count > 0;

    public void StartDump()
    {
        // The kernel tells of a link's change before it has removed the routes. Asking for a link waits for its lock.
        const int LoopbackIndex = 1;
        Netlink.FindLink(LoopbackIndex);
        _familiesToDump.Enqueue(false);
        _familiesToDump.Enqueue(true);
    }

    /// <summary>Passes on the next few hundred routes. Those to one prefix come from the lowest metric up.</summary>
    public void ReadDump(uint table, Action<TableRoute> take)
    {
        if (!_isInDump)
        {
            var header = new RouteHeader((byte)SocketAddress.Family(v6: _familiesToDump.Dequeue()), 0);
            _dumps.Send(
                new NetlinkWriter()
                    .Start(GetRoute, NetlinkWriter.Dump, header)
                    .Add(TableRoute.TableAttribute, (int)table)
            );
        }

        // A table that does not exist, or a family that is off, ends its dump with an error, and is as good as empty.
        _isInDump = !_dumps.ReadAnswers(body =>
        {
            if (TableRoute.Read(body) is { } route && route.Table == table)
                take(route);
        });
    }

    /// <summary>Passes on up to this many changes of routes.</summary>
    /// <returns>
    /// Whether all news was heard, and whether there was any of links, addresses or next-hop objects. Those take IPv4
    /// routes with them unannounced, and no news tells of a route's carrier.
    /// </returns>
    public (bool IsWhole, bool HasLinkNews) ReadNews(uint table, int most, Action<TableRoute, RouteEvent> take)
    {
        bool hasLinkNews = false;
        bool isWhole = _news.Drain(most, (header, body) =>
        {
            if (header.Type is not (NewRoute or DeleteRoute))
                hasLinkNews = true;
            else if (TableRoute.Read(body) is { } route && route.Table == table)
                take(route, EventOf(header));
        });

        // What is left is older than what was lost, so after the next dump it would undo that.
        for (bool isEmpty = isWhole; !isEmpty; )
            isEmpty = _news.Drain((type, _) => hasLinkNews |= type is not (NewRoute or DeleteRoute));
        return (isWhole, hasLinkNews);
    }

    public void Dispose()
    {
        _news.Dispose();
        _dumps.Dispose();
        Netlink.Dispose();
    }

    private static RouteEvent EventOf(NetlinkHeader header)
    {
        if (header.Type == DeleteRoute)
            return RouteEvent.Removed;
        return (header.Flags & NetlinkWriter.Replace) != 0 ? RouteEvent.Replaced : RouteEvent.Added;
    }
}
