using System.Runtime.InteropServices;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>What one reading of the kernel's notifications has told.</summary>
internal sealed class KernelNews
{
    private const ushort NewLink = 16,
        DeleteLink = 17,
        NewAddress = 20,
        DeleteAddress = 21,
        NewRoute = 24,
        DeleteRoute = 25;
    private const ushort NewRule = 32,
        DeleteRule = 33,
        NewQdisc = 36,
        DeleteQdisc = 37;
    private const ushort NewNetconf = 80,
        DeleteNetconf = 81,
        NewNextHop = 104,
        DeleteNextHop = 105;

    // Older kernels say nothing of the IPv4 routes that go with their preferred source.
    private static readonly bool TellsOfLostSources = Environment.OSVersion.Version >= new Version(6, 7);

    private readonly HashSet<int> _touched = [],
        _removed = [];

    /// <summary>Is kept in step with the news.</summary>
    public KernelMemory Memory { private get; init; } = new();

    /// <summary>Whether <see cref="Memory"/> starts where this news does. If not, the worst is assumed.</summary>
    public bool TrustsMemory { private get; init; }

    /// <summary>Whether there was more than the socket could hold.</summary>
    public bool IsIncomplete { get; set; }

    /// <summary>
    /// Whether any path may have changed. If not, <see cref="Prefixes"/>, <see cref="Links"/> and <see cref="Rules"/>
    /// say which.
    /// </summary>
    public bool IsGeneral
    {
        get => field || IsIncomplete;
        private set;
    }

    /// <summary>Paths to or from the addresses in these may have changed.</summary>
    public HashSet<Prefix> Prefixes { get; } = [];

    /// <summary>The routes over these may have changed or gone, with no news of their own.</summary>
    public HashSet<int> Links { get; } = [];

    /// <summary>Those that have come or gone.</summary>
    public List<RoutingRule> Rules { get; } = [];

    /// <summary>Whether the link has changed, or has lost an address or a route.</summary>
    public bool Touches(int link) => IsIncomplete || _touched.Contains(link);

    /// <summary>Whether the link may have gone, or lost IPv4 or IPv6. Another may have its index by now.</summary>
    public bool Removes(int link) => IsIncomplete || _removed.Contains(link);

    public void Add(ushort type, ReadOnlySpan<byte> message)
    {
        switch (type)
        {
            case NewLink or DeleteLink:
                int link = MemoryMarshal.Read<LinkHeader>(message).Index;
                _touched.Add(link);
                AddLink(link, isRemoved: type == DeleteLink);
                break;
            case NewQdisc or DeleteQdisc:
                AddLink(MemoryMarshal.Read<QdiscHeader>(message).Link, isRemoved: false);
                break;
            case NewNetconf or DeleteNetconf:
                AddNetconf(message, isRemoved: type == DeleteNetconf);
                break;
            case NewAddress or DeleteAddress:
                AddAddress(message, isRemoved: type == DeleteAddress);
                break;
            case NewRoute or DeleteRoute:
                AddRoute(message, isRemoved: type == DeleteRoute);
                break;
            case NewRule or DeleteRule:
                AddRule(message);
                break;
            case NewNextHop or DeleteNextHop:
                IsGeneral |= Memory.IsUsedNextHop(message, isRemoved: type == DeleteNextHop) || !TrustsMemory;
                break;
        }
    }

    private void AddLink(int link, bool isRemoved)
    {
        Links.Add(link);
        if (isRemoved)
            _removed.Add(link);
    }

    // Such as ignore_routes_with_linkdown. The settings for all links have a negative index.
    private void AddNetconf(ReadOnlySpan<byte> message, bool isRemoved)
    {
        const ushort HeaderSize = 4,
            Index = 1;
        int link = AttributeHeader.FindInt(message[HeaderSize..], Index);
        if (link > 0)
            AddLink(link, isRemoved);
        else
            IsGeneral = true;
    }

    private void AddAddress(ReadOnlySpan<byte> message, bool isRemoved)
    {
        const ushort HeaderSize = 8,
            Peer = 1,
            Local = 2;
        foreach (ushort type in (ReadOnlySpan<ushort>)[Peer, Local])
        {
            if (AttributeHeader.Find(message[HeaderSize..], type) is { Length: 4 or 16 } address)
                Prefixes.Add(Prefix.Host(Address.Read(address)));
        }

        AddressHeader header = MemoryMarshal.Read<AddressHeader>(message);
        if (isRemoved)
            _touched.Add(header.Index);
        if (header.Family == SocketAddress.Inet6)
            return;

        // A link's IPv4 routes go with its last address, and its dead next hops come back with its first.
        if (Memory.IsOnlyAddress(message, isRemoved) || !TrustsMemory)
            Links.Add(header.Index);
        IsGeneral |= isRemoved && !TellsOfLostSources;
    }

    private void AddRoute(ReadOnlySpan<byte> message, bool isRemoved)
    {
        const ushort Link = 4;
        Prefixes.Add(RouteMessage.Destination(message));
        if (isRemoved)
            _touched.Add(AttributeHeader.FindInt(message[RouteHeader.Size..], Link));
        else
            Memory.AddRoute(message);
    }

    private void AddRule(ReadOnlySpan<byte> message)
    {
        RoutingRule rule = RoutingRule.Read(message);
        Rules.Add(rule);
        IsGeneral |= rule.IsInverted;
    }
}
