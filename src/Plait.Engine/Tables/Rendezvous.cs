using System.Numerics;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>
/// A via's draw for a flow, in weighted rendezvous hashing. Each draw stands for a time, -log(draw) / weight, and the
/// earliest wins. It is all integers, so that the kernel path's next_hop.c comes to the same result.
/// </summary>
internal readonly record struct Rendezvous(uint Draw, int Weight)
{
    private const int DrawBits = 24;
    private const int FractionBits = 24;

    public Rendezvous(FlowHash flow, int weight)
        : this((uint)flow.Pick(1 << DrawBits) + 1, weight) { }

    public bool IsEarlierThan(Rendezvous other) =>
        Weight == other.Weight ? Draw > other.Draw : Time() * (ulong)other.Weight < other.Time() * (ulong)Weight;

    // Each squaring of the mantissa gives one more bit of its logarithm.
    private ulong Time()
    {
        int whole = BitOperations.Log2(Draw);
        ulong mantissa = (ulong)Draw << (31 - whole);
        ulong logarithm = (ulong)whole;
        for (int bit = 0; bit < FractionBits; bit++)
        {
            mantissa = (mantissa * mantissa) >> 31;
            int carry = (int)(mantissa >> 32);
            mantissa >>= carry;
            logarithm = (logarithm << 1) | (uint)carry;
        }

        return ((ulong)DrawBits << FractionBits) - logarithm;
    }
}
