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

    private readonly Dictionary<int, LinkChange> _changes = [];
    private readonly HashSet<int> _removed = [];

    /// <summary>Stands for news that was lost, after which anything may have changed.</summary>
    public static KernelNews Missed { get; } = new() { IsIncomplete = true };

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

    /// <summary>The worst that has befallen a link, also if it has been put right since.</summary>
    public LinkChange ChangeOf(int link) => IsIncomplete ? LinkChange.LostOwnRoutes : _changes.GetValueOrDefault(link);

    /// <summary>Whether the link may have gone, or lost IPv4 or IPv6. Another may have its index by now.</summary>
    public bool Removes(int link) => IsIncomplete || _removed.Contains(link);

    public void Add(ushort type, ReadOnlySpan<byte> message)
    {
        switch (type)
        {
            case NewLink or DeleteLink:
                AddLinkState(MemoryMarshal.Read<LinkHeader>(message), isRemoved: type == DeleteLink);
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

    private void Note(int link, LinkChange change)
    {
        if (change > _changes.GetValueOrDefault(link))
            _changes[link] = change;
    }

    private void AddLinkState(LinkHeader header, bool isRemoved)
    {
        const uint Up = 0x1;
        const uint Promiscuous = 0x100;
        const uint AllMulticast = 0x200;

        // A capture that starts or stops changes only what the link receives.
        if (header.Change != 0 && (header.Change & ~(Promiscuous | AllMulticast)) == 0)
            return;

        // A link that is set down loses its IPv4 routes with no news of them.
        bool wasSetUpOrDown = (header.Change & Up) != 0;
        Note(header.Index, isRemoved || wasSetUpOrDown ? LinkChange.LostOwnRoutes : LinkChange.Settings);
        AddLink(header.Index, isRemoved);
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

        // A link's IPv6 settings go with its routes, as under an MTU below 1,280.
        if (isRemoved)
            Note(link, LinkChange.LostOwnRoutes);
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
        if (header.Family == SocketAddress.Inet6)
        {
            // Under skip_notify_on_dev_down, this is the only sign that IPv6 has been disabled.
            if (isRemoved)
                Note(header.Index, LinkChange.LostOwnRoutes);
            return;
        }

        // A link's IPv4 routes go with its last address, and its dead next hops come back with its first.
        bool mayBeOnly = Memory.IsOnlyAddress(message, isRemoved) || !TrustsMemory;
        if (mayBeOnly)
            Links.Add(header.Index);
        if (isRemoved)
            Note(header.Index, mayBeOnly ? LinkChange.LostOwnRoutes : LinkChange.LostAddressOrRoute);
        IsGeneral |= isRemoved && !TellsOfLostSources;
    }

    private void AddRoute(ReadOnlySpan<byte> message, bool isRemoved)
    {
        const ushort Link = 4;
        Prefixes.Add(RouteMessage.Destination(message));
        if (!isRemoved)
        {
            Memory.AddRoute(message);
            return;
        }

        int link = AttributeHeader.FindInt(message[RouteHeader.Size..], Link);
        bool isOwn = RouteEntry.Read(message) is { IsPlaits: true };
        Note(link, isOwn ? LinkChange.LostOwnRoutes : LinkChange.LostAddressOrRoute);
    }

    private void AddRule(ReadOnlySpan<byte> message)
    {
        RoutingRule rule = RoutingRule.Read(message);
        Rules.Add(rule);
        IsGeneral |= rule.IsInverted;
    }
}
