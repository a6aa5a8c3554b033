using System.Runtime.InteropServices;

namespace Plait.Linux.Netlink;

/// <summary>A route of any table, with all that decides whether it carries packets.</summary>
/// <param name="Entry">Its <c>Link</c> is 0 also where the kernel tells only of a next-hop object.</param>
/// <param name="Table">The table's whole number, of which the entry has only the small ones.</param>
/// <param name="Links">Those of its next hops, if it lists several.</param>
/// <param name="HasCarrier">Whether any next hop's link has one.</param>
/// <param name="IsForAllPackets">Whether it selects by the destination alone, and not by the source or the tos.</param>
internal readonly record struct TableRoute(
    RouteEntry Entry,
    uint Table,
    int[] Links,
    bool HasCarrier,
    bool IsForAllPackets
)
{
    public const ushort TableAttribute = 15;

    // RTN_BLACKHOLE, then RTN_UNREACHABLE and RTN_PROHIBIT, and RTN_THROW.
    private const byte Blackhole = 6;
    private const byte Throw = 9;

    /// <summary>Whether it is the host's, and keeps packets from the routes that have higher metrics.</summary>
    public bool Blocks => Entry is { Type: >= Blackhole and <= Throw, IsPlaits: false } && IsForAllPackets;

    /// <summary>Null where <see cref="RouteEntry.Read"/> is.</summary>
    public static TableRoute? Read(ReadOnlySpan<byte> body)
    {
        if (RouteEntry.Read(body) is not { } entry)
            return null;

        RouteHeader header = MemoryMarshal.Read<RouteHeader>(body);
        RouteHop[] hops = RouteMessage.Hops(body);
        return new TableRoute(
            entry,
            (uint)AttributeHeader.FindInt(body[RouteHeader.Size..], TableAttribute),
            hops is [] ? [] : Array.ConvertAll(hops, hop => hop.Link),
            HasCarrier: hops is [] ? RouteMessage.IsUsable(header.Flags) : hops.Any(hop => hop.IsUsable),
            IsForAllPackets: header is { SourceLength: 0, Tos: 0 }
        );
    }
}
