using System.Runtime.InteropServices;

namespace Plait.Linux.Netlink;

/// <summary>
/// Hears of the routes, addresses and links of the namespace of the thread that made it, and tells of each route.
/// </summary>
internal sealed class RouteNews : IDisposable
{
    private const ushort NewLink = 16,
        NewRoute = 24,
        DeleteRoute = 25;
    private const uint Links = 0x1,
        V4Addresses = 0x10,
        V4Routes = 0x40,
        V6Addresses = 0x100,
        V6Routes = 0x400;

    private readonly NetlinkSocket _socket = new(groups: Links | V4Addresses | V4Routes | V6Addresses | V6Routes);

    /// <summary>Readable while there is news.</summary>
    public int Descriptor => _socket.Number;

    /// <summary>
    /// Passes on each route that was added or removed. A link that is set down, or an address, takes IPv4 routes with
    /// it unannounced.
    /// </summary>
    public (bool HasLinkNews, bool IsWhole) Take(Action<RouteEntry> added, Action<RouteEntry> removed)
    {
        const uint Up = 1;
        bool hasLinkNews = false;
        bool isWhole = _socket.Drain(
            (type, body) =>
            {
                if (type == NewLink)
                    hasLinkNews |= (MemoryMarshal.Read<LinkHeader>(body).Change & Up) != 0;
                else if (type is not (NewRoute or DeleteRoute))
                    hasLinkNews = true;
                else if (RouteEntry.Read(body) is { } route)
                    (type == NewRoute ? added : removed)(route);
            }
        );
        return (hasLinkNews, isWhole);
    }

    public void Dispose() => _socket.Dispose();
}
