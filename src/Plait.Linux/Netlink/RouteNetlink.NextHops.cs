using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>A next hop of a route. <c>Gateway</c> is null for a destination on the link itself.</summary>
/// <param name="Gateway">The router that packets are sent to.</param>
/// <param name="Link">The link's index.</param>
/// <param name="IsUsable">Whether the link is up, and has a carrier.</param>
internal readonly record struct RouteHop(Address? Gateway, int Link, bool IsUsable);

internal sealed partial class RouteNetlink
{
    /// <summary>
    /// All next hops of the entry that the kernel would route this address by. None if there is no such entry, or it
    /// refuses packets.
    /// </summary>
    public List<RouteHop> NextHopsTo(Address destination)
    {
        const ushort RouteNextHopId = 30;
        List<RouteHop> hops = [];
        int objectId = 0;
        _socket.Exchange(LookupRequest(new RouteKey(destination), link: 0, tableEntry: true), answer =>
        {
            hops.AddRange(RouteMessage.NextHops(answer));
            objectId = AttributeHeader.FindInt(answer[RouteHeader.Size..], RouteNextHopId);
        });

        // With net.ipv4.nexthop_compat_mode off, a route tells only the id of its next-hop object.
        if (hops.Count == 0 && objectId != 0)
            AddNextHopObject(objectId, hops);
        return hops;
    }

    private void AddNextHopObject(int id, List<RouteHop> hops)
    {
        const ushort GetNextHop = 106;
        const ushort Id = 1;
        const ushort Group = 2;
        const ushort Link = 5;
        const ushort Gateway = 6;

        // The header is a struct nhmsg, whose second word has the flags.
        const int HeaderSize = 8;
        List<int> members = [];
        _socket.Exchange(new NetlinkWriter().Start(GetNextHop, 0, 0L).Add(Id, id), answer =>
        {
            ReadOnlySpan<byte> attributes = answer[HeaderSize..];

            // Each member is a struct nexthop_grp, whose first of two words is the id.
            ReadOnlySpan<int> words = MemoryMarshal.Cast<byte, int>(AttributeHeader.Find(attributes, Group));
            for (int word = 0; word < words.Length; word += 2)
                members.Add(words[word]);

            // A blackhole has no link.
            if (AttributeHeader.FindInt(attributes, Link) is var link and not 0)
            {
                ReadOnlySpan<byte> gateway = AttributeHeader.Find(attributes, Gateway);
                bool isUsable = RouteMessage.IsUsable(MemoryMarshal.Read<uint>(answer[sizeof(uint)..]));
                hops.Add(new RouteHop(gateway.IsEmpty ? null : Address.Read(gateway), link, isUsable));
            }
        });

        // The kernel allows no group within a group.
        foreach (int member in members)
            AddNextHopObject(member, hops);
    }
}
