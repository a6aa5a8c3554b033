using System.Runtime.InteropServices;

namespace Plait.Linux.Netlink;

/// <summary>Hears when a link, an address, a route or a rule changes in the namespace of the thread that made it.</summary>
internal sealed class KernelChanges : IDisposable
{
    private const ushort NewLink = 16, DeleteLink = 17, DeleteAddress = 21, DeleteRoute = 25, RouteLink = 4;
    private readonly NetlinkSocket _socket = new(groups: 0x1 | 0x10 | 0x40 | 0x80 | 0x100 | 0x400 | 0x40000);

    /// <summary>Readable while there is news.</summary>
    public int Descriptor => _socket.Number;

    /// <summary>Takes the news, and returns a test for the links that have changed, or have lost an address or a route.</summary>
    public Predicate<int> Take()
    {
        HashSet<int> links = [];
        bool isWhole = _socket.Drain((type, body) =>
        {
            if (type is NewLink or DeleteLink)
                links.Add(MemoryMarshal.Read<LinkHeader>(body).Index);
            else if (type == DeleteAddress)
                links.Add(MemoryMarshal.Read<AddressHeader>(body).Index);
            else if (type == DeleteRoute)
                links.Add(AttributeHeader.FindInt(body[RouteHeader.Size..], RouteLink));
        });
        return isWhole ? links.Contains : _ => true;
    }

    public void Dispose() => _socket.Dispose();
}
