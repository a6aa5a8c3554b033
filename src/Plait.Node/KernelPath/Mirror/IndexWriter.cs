using System.Numerics;
using System.Runtime.InteropServices;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;
using Plait.Wire;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>Gathers a snapshot's exact keys, and writes them as the hash table that src/bpf/lookup.c reads.</summary>
internal sealed class IndexWriter
{
    private const int KindShift = 60;

    private readonly Dictionary<ulong, uint> _entries = [];

    public void Set(BpfKeyKind kind, ulong key, uint value) => _entries[((ulong)kind << KindShift) | key] = value;

    public void Set(BpfKeyKind kind, Address address, ushort port, uint value)
    {
        var words = new BpfAddress(address);
        ReadOnlySpan<ulong> halves = MemoryMarshal.Cast<uint, ulong>(words);
        var seed = new FlowHash(((ulong)port << 1) | (address.IsV6 ? 1ul : 0));
        Set(kind, seed.With(halves[0]).With(halves[1]).Value >> (64 - KindShift), value);
    }

    public (uint Buckets, uint Mask) Write(Holdings holdings)
    {
        uint mask = BitOperations.RoundUpToPowerOf2((uint)_entries.Count + 1) - 1;
        while (_entries.Keys.CountBy(key => BucketOf(key, mask)).Any(chain => chain.Value > BpfLimits.MaxChain))
            mask = 2 * mask + 1;

        uint[] buckets = new uint[mask + 1];
        foreach ((ulong key, uint value) in _entries)
        {
            ref uint first = ref buckets[BucketOf(key, mask)];
            first = holdings.Add(
                new BpfIndexEntry
                {
                    Key = key,
                    Next = first,
                    Value = value,
                }
            );
        }

        return (holdings.AddAll<uint>(buckets), mask);
    }

    private static uint BucketOf(ulong key, uint mask) =>
        (uint)(((key ^ (key >> 32)) * GoldenRatio.Of64Bits) >> 32) & mask;
}
