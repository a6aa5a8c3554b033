using static System.Buffers.Binary.BinaryPrimitives;
using static Plait.Bgp.Messages.Message;

namespace Plait.Bgp.Messages;

/// <summary>What the decision needs of an AS_PATH or an AS4_PATH.</summary>
/// <param name="Length">A set counts as one (RFC 4271 section 9.1.2.2), and a confederation's segments as none.</param>
/// <param name="NeighborAs">The AS that it came in from; 0 for the node's own.</param>
/// <param name="HasOwnAs">Whether the route has been through the node's AS before.</param>
internal readonly record struct AsPath(int Length, uint NeighborAs, bool HasOwnAs)
{
    // What stands for a four-byte AS number in a two-byte field (RFC 6793).
    private const int AsTrans = 23456;

    // The types of segments.
    private const byte Set = 1;
    private const byte Sequence = 2;
    private const byte LastType = 4;

    public static int InTwoBytes(uint system) => system > ushort.MaxValue ? AsTrans : (int)system;

    /// <summary>The path of a route that leaves the AS in which it began.</summary>
    public static byte[] From(uint system, bool hasFourBytes) =>
        [Sequence, 1, .. hasFourBytes ? Be32(system) : Be16(InTwoBytes(system))];

    /// <summary>Null if it is malformed.</summary>
    public static AsPath? Read(ReadOnlySpan<byte> segments, bool hasFourBytes, uint ownAs)
    {
        AsPath path = default;
        int size = hasFourBytes ? sizeof(uint) : sizeof(ushort);
        while (!segments.IsEmpty)
        {
            if (segments is not [>= Set and <= LastType, > 0, ..] || 2 + segments[1] * size > segments.Length)
                return null;

            byte type = segments[0];
            int count = segments[1];
            for (int i = 0; i < count; i++)
            {
                ReadOnlySpan<byte> field = segments[(2 + i * size)..];
                uint system = hasFourBytes ? ReadUInt32BigEndian(field) : ReadUInt16BigEndian(field);
                if (system == ownAs)
                    path = path with { HasOwnAs = true };
                if (i == 0 && type == Sequence && path.Length == 0)
                    path = path with { NeighborAs = system };
            }

            if (type is Sequence or Set)
                path = path with { Length = path.Length + (type == Set ? 1 : count) };
            segments = segments[(2 + count * size)..];
        }

        return path;
    }
}
