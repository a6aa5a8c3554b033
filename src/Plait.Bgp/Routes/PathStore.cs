using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Routes;

/// <summary>A prefix in 20 bytes.</summary>
[StructLayout(LayoutKind.Sequential, Pack = 4)]
internal readonly record struct PrefixKey(ulong High, ulong Low, byte Length, bool IsV6)
{
    public PrefixKey(Prefix prefix)
        : this((ulong)(prefix.Address.Bits >> 64), (ulong)prefix.Address.Bits, (byte)prefix.Length, prefix.Address.IsV6)
    { }

    public Prefix Prefix => new(new Address(new UInt128(High, Low), IsV6), Length);

    public override int GetHashCode() =>
        IsV6
            ? HashCode.Combine((uint)(High >> 32), (uint)High, (uint)(Low >> 32), (uint)Low, Length)
            : HashCode.Combine((uint)(High >> 32), Length);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Equals(PrefixKey other) =>
        High == other.High && Low == other.Low && Length == other.Length && IsV6 == other.IsV6;
}

/// <summary>One route, as one session gave it.</summary>
[StructLayout(LayoutKind.Sequential, Pack = 4)]
internal struct VpnPath
{
    /// <summary>Added to <see cref="Label"/> where that is only the first of a stack.</summary>
    public const uint SeveralLabels = Labels.Last + 1;

    public PrefixKey Key;
    public RouteDistinguisher Rd;
    public uint Label;
    public int Attributes;

    /// <summary>0 in a place that is free.</summary>
    public int Source;

    /// <summary>The next of its bucket.</summary>
    public int Next;

    /// <summary>If it is being withdrawn, the number of that withdrawal.</summary>
    public int Withdrawal;
}

/// <summary>
/// Paths by their prefix, in blocks of structs that the collector never looks into. A path keeps its index.
/// </summary>
internal sealed class PathStore
{
    public const int End = 0;

    private const int BlockBits = 12;

    private VpnPath[][] _blocks = [];
    private int[] _buckets = new int[1024];
    private int _free = End;

    public int Count { get; private set; }

    /// <summary>One more than the highest index.</summary>
    public int Extent { get; private set; } = 1;

    public ref VpnPath this[int index]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref _blocks[index >> BlockBits][index & ((1 << BlockBits) - 1)];
    }

    public int First(in PrefixKey key) => Match(Bucket(key), key);

    /// <summary>The next path to the same prefix.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Next(int index) => Match(this[index].Next, this[index].Key);

    /// <summary>Whether a prefix has more paths than this. It looks no further.</summary>
    public bool HasMoreThan(int count, in PrefixKey key)
    {
        for (int at = First(key); at != End; at = Next(at))
        {
            if (--count < 0)
                return true;
        }

        return false;
    }

    /// <summary>
    /// Brings the paths to these routes' prefixes into the cache. Walked side by side, their chains wait for memory
    /// together.
    /// </summary>
    public void Warm(ReadOnlySpan<VpnPath> coming)
    {
        const int Depth = 16;
        Span<int> chains = stackalloc int[coming.Length];
        for (int i = 0; i < chains.Length; i++)
            chains[i] = coming[i].Key.GetHashCode();
        foreach (ref int at in chains)
            at = _buckets[at & (_buckets.Length - 1)];
        for (int step = 0; step < Depth && chains.ContainsAnyExcept(End); step++)
        {
            foreach (ref int at in chains)
                at = this[at].Next;
        }
    }

    public void Add(in VpnPath path)
    {
        if (Count++ == _buckets.Length)
            Grow();
        int index = _free;
        if (index != End)
            _free = this[index].Next;
        else if ((index = Extent++) >> BlockBits == _blocks.Length)
            _blocks = [.. _blocks, new VpnPath[1 << BlockBits]];
        this[index] = path;
        Link(index);
    }

    public void Remove(int index)
    {
        ref int link = ref Bucket(this[index].Key);
        while (link != index)
            link = ref this[link].Next;
        link = this[index].Next;
        (this[index], _free) = (new VpnPath { Next = _free }, index);
        Count--;
    }

    private ref int Bucket(in PrefixKey key) => ref _buckets[key.GetHashCode() & (_buckets.Length - 1)];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Match(int at, in PrefixKey key)
    {
        while (at != End && !this[at].Key.Equals(key))
            at = this[at].Next;
        return at;
    }

    private void Link(int index)
    {
        ref int first = ref Bucket(this[index].Key);
        (this[index].Next, first) = (first, index);
    }

    private void Grow()
    {
        _buckets = new int[4 * _buckets.Length];
        for (int index = 1; index < Extent; index++)
        {
            if (this[index].Source != 0)
                Link(index);
        }
    }
}
