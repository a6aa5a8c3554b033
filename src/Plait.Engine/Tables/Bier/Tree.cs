using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>
/// The receivers of a flow, as a bit string for each set that has any, in the sets' order. It never changes.
/// </summary>
internal sealed record Tree(int Length, ImmutableArray<(int Set, byte[] Bits)> Sets)
{
    /// <summary>What goes under the BIER header, before the payload.</summary>
    public ImmutableArray<uint> Labels { get; init; } = [];

    public bool IsDownstream { get; init; }

    public IEnumerable<int> BfrIds =>
        Sets.SelectMany(part => Positions(part.Bits).Select(position => part.Set * Length + position + 1));

    /// <summary>BFR-id N is in set (N - 1) / length (RFC 8279 section 3).</summary>
    public static Tree Of(int length, IEnumerable<int> bfrIds) =>
        new(
            length,
            [
                .. bfrIds
                    .GroupBy(id => (id - 1) / length)
                    .OrderBy(set => set.Key)
                    .Select(set =>
                    {
                        byte[] bits = new byte[length / 8];
                        foreach (int id in set)
                            BitString.Set(bits, (id - 1) % length);
                        return (set.Key, bits);
                    }),
            ]
        );

    public static IEnumerable<int> Positions(byte[] bits) =>
        Enumerable.Range(0, bits.Length * 8).Where(position => BitString.Has(bits, position));

    public bool Has(int bfrId) =>
        Sets.Any(part => part.Set == (bfrId - 1) / Length && BitString.Has(part.Bits, (bfrId - 1) % Length));

    public Tree With(int bfrId, bool receives)
    {
        (int set, int position) = Math.DivRem(bfrId - 1, Length);
        byte[] bits = [.. Sets.FirstOrDefault(part => part.Set == set).Bits ?? new byte[Length / 8]];
        BitString.Set(bits, position, receives);
        (int, byte[])[] changed = BitString.Lowest(bits) == BitString.None ? [] : [(set, bits)];
        return this with
        {
            Sets = [.. Sets.Where(part => part.Set < set), .. changed, .. Sets.Where(part => part.Set > set)],
        };
    }
}
