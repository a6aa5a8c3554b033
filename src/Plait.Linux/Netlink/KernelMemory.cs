using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>
/// What a notification does not say: whether a link has other IPv4 addresses, and whether anything uses a next-hop
/// object. It must hear all the news since it was read.
/// </summary>
internal sealed class KernelMemory
{
    private const int NextHopHeaderSize = 8;
    private const ushort NextHopId = 1;

    private readonly Dictionary<int, HashSet<(Prefix Address, Prefix Subnet)>> _addresses = [];

    // Each object, with whether a route or a group may use it.
    private readonly Dictionary<int, bool> _nextHops = [];

    /// <summary>Of this thread's namespace.</summary>
    public static KernelMemory Read()
    {
        const ushort GetNextHop = 106;
        var memory = new KernelMemory();
        using var netlink = new RouteNetlink();
        foreach (HostAddress host in netlink.Addresses().Where(host => !host.Address.Address.IsV6))
            memory.AddressesOf(host.Link).Add((host.Address, host.Subnet));

        // The header is a struct nhmsg, all 0.
        using var socket = new NetlinkSocket();
        socket.Exchange(new NetlinkWriter().Start(GetNextHop, NetlinkWriter.Dump, 0L), hop =>
            memory._nextHops[AttributeHeader.FindInt(hop[NextHopHeaderSize..], NextHopId)] = true
        );
        return memory;
    }

    /// <summary>Takes the news of an IPv4 address, and returns whether it is its link's first or last.</summary>
    public bool IsOnlyAddress(ReadOnlySpan<byte> message, bool isRemoved)
    {
        const ushort HeaderSize = 8,
            Peer = 1,
            Local = 2;
        AddressHeader header = MemoryMarshal.Read<AddressHeader>(message);
        ReadOnlySpan<byte> peer = AttributeHeader.Find(message[HeaderSize..], Peer);
        ReadOnlySpan<byte> local = AttributeHeader.Find(message[HeaderSize..], Local);
        if (peer.IsEmpty || local.IsEmpty)
            return true;

        var address = (
            new Prefix(Address.Read(local), header.Length),
            new Prefix(Address.Read(peer), header.Length).Network
        );
        HashSet<(Prefix, Prefix)> all = AddressesOf(header.Index);
        if (!isRemoved)
            return all.Add(address) && all.Count == 1;
        all.Remove(address);
        return all.Count == 0 && _addresses.Remove(header.Index);
    }

    /// <summary>Takes the news of a next-hop object, and returns whether anything may use it.</summary>
    public bool IsUsedNextHop(ReadOnlySpan<byte> message, bool isRemoved)
    {
        const ushort Group = 2;
        ReadOnlySpan<byte> attributes = message[NextHopHeaderSize..];

        // Each member is a struct nexthop_grp, whose first of two words is the id.
        ReadOnlySpan<int> members = MemoryMarshal.Cast<byte, int>(AttributeHeader.Find(attributes, Group));
        for (int i = 0; i < members.Length; i += 2)
            _nextHops[members[i]] = true;

        int id = AttributeHeader.FindInt(attributes, NextHopId);
        if (isRemoved)
            return !_nextHops.Remove(id, out bool wasUsed) || wasUsed;
        return !_nextHops.TryAdd(id, false) && _nextHops[id];
    }

    public void AddRoute(ReadOnlySpan<byte> message)
    {
        const ushort RouteNextHop = 30;
        if (AttributeHeader.FindInt(message[RouteHeader.Size..], RouteNextHop) is var id and not 0)
            _nextHops[id] = true;
    }

    private HashSet<(Prefix Address, Prefix Subnet)> AddressesOf(int link) =>
        CollectionsMarshal.GetValueRefOrAddDefault(_addresses, link, out _) ??= [];
}
