using System.Buffers.Binary;

namespace Plait.Benchmarks.Scale;

/// <summary>Counts the routes that a node has announced and not withdrawn, for its VPNs with the RDs 1:0 and 1:1.</summary>
internal sealed class Announcements
{
    // RFC 4760 sections 3 and 4.
    private const byte ReachType = 14;
    private const byte UnreachType = 15;
    private const int FamilySize = 3;
    private const byte ExtendedLength = 0x10;

    // RFC 8277 section 2.2.
    private const int LabelSize = 3;
    private const int RdSize = 8;

    private readonly HashSet<string>[] _prefixesByVpn =
    [
        [],
        [],
    ];
    private long _changes;

    /// <summary>How many announcements and withdrawals have come.</summary>
    public long Changes => Volatile.Read(ref _changes);

    public int CountOf(int vpn)
    {
        lock (_prefixesByVpn)
            return _prefixesByVpn[vpn].Count;
    }

    /// <summary>Takes the body of an UPDATE that has only multiprotocol routes.</summary>
    public void Take(ReadOnlySpan<byte> update)
    {
        for (ReadOnlySpan<byte> rest = update[(2 * sizeof(ushort))..]; !rest.IsEmpty; )
        {
            bool isLong = (rest[0] & ExtendedLength) != 0;
            int length = isLong ? BinaryPrimitives.ReadUInt16BigEndian(rest[2..]) : rest[2];
            int start = isLong ? 4 : 3;
            ReadOnlySpan<byte> value = rest.Slice(start, length);

            // The next hop has its length before it, and a reserved byte after it.
            if (rest[1] == ReachType)
                TakeRoutes(value[(FamilySize + 1 + value[FamilySize] + 1)..], isAnnounced: true);
            else if (rest[1] == UnreachType)
                TakeRoutes(value[FamilySize..], isAnnounced: false);
            rest = rest[(start + length)..];
        }
    }

    private void TakeRoutes(ReadOnlySpan<byte> routes, bool isAnnounced)
    {
        lock (_prefixesByVpn)
        {
            while (!routes.IsEmpty)
            {
                ReadOnlySpan<byte> route = routes.Slice(1, (routes[0] + 7) / 8);
                HashSet<string> prefixes = _prefixesByVpn[route[LabelSize + RdSize - 1]];
                string prefix = Convert.ToHexString(route[(LabelSize + RdSize)..]);
                if (isAnnounced)
                    prefixes.Add(prefix);
                else
                    prefixes.Remove(prefix);
                _changes++;
                routes = routes[(1 + route.Length)..];
            }
        }
    }
}
