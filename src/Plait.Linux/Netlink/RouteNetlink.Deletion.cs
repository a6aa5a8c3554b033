using System.Diagnostics;

namespace Plait.Linux.Netlink;

internal sealed partial class RouteNetlink
{
    private const ushort DeleteLink = 17;
    private const ushort LinkGroup = 27;
    private const int FirstBatch = 4;
    private const int MaxBatch = 32;

    // The kernel holds its lock on links and routes (RTNL) through a batch, and every other request waits for that.
    // It may walk the routing tables for each link, so what a batch costs cannot be known beforehand.
    private static readonly TimeSpan BatchTime = TimeSpan.FromMilliseconds(100);

    /// <summary>
    /// Deletes the links that a test picks, in batches. A batch is a link group, which the kernel unregisters at once.
    /// A link that the kernel refuses to delete stays.
    /// </summary>
    public void DeleteLinks(Predicate<Link> isPicked)
    {
        List<Link> all = Links();
        int group = PickUnusedGroup(all);
        Queue<Link> picked = new(all.FindAll(isPicked));
        for (int size = FirstBatch; picked.Count > 0; )
        {
            long start = Stopwatch.GetTimestamp();
            for (int i = 0; i < size && picked.TryDequeue(out Link? link); i++)
                _socket.Exchange(
                    new NetlinkWriter().Start(NewLink, 0, new LinkHeader(Index: link.Index)).Add(LinkGroup, group)
                );
            _socket.Exchange(new NetlinkWriter().Start(DeleteLink, 0, new LinkHeader()).Add(LinkGroup, group));

            bool wasQuick = Stopwatch.GetElapsedTime(start) < BatchTime;
            size = Math.Clamp(wasQuick ? 2 * size : size / 2, FirstBatch, MaxBatch);
        }
    }

    // Operators number their groups from 1. Another node may be picking one too, so it is random.
    private static int PickUnusedGroup(List<Link> links)
    {
        while (true)
        {
            int group = Random.Shared.Next(1 << 24, int.MaxValue);
            if (!links.Exists(link => link.Group == group))
                return group;
        }
    }
}
