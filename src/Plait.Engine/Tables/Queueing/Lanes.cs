using Plait.Wire;

namespace Plait.Engine.Tables.Queueing;

/// <summary>A flow, a share with its flows, or the root with its shares.</summary>
internal struct Lane
{
    public ulong Key;
    public int NextInBucket;
    public int Weight;
    public int Deficit;

    /// <summary>Of the outer packets that wait in it.</summary>
    public int Bytes;

    /// <summary>The lanes within it. One that has just become busy is new, and goes first for one quantum.</summary>
    public Chain New;
    public Chain Old;

    public Chain Packets;
    public Codel Codel;
}

/// <summary>The lanes that are busy, and the deficit round robin among them (RFC 8290 section 4.2).</summary>
internal sealed class Lanes(CellPool cells)
{
    private const int Quantum = 1514;
    private const int BucketBits = 10;

    private readonly int[] _buckets = new int[1 << BucketBits];

    public ref Lane this[int lane] => ref cells.At<Lane>(lane);

    /// <summary>Finds a lane within another, or makes it, which takes a cell.</summary>
    public ref Lane Enter(ref Lane parent, ulong key, int weight)
    {
        // A parent has the highest weight of its lanes, which then gets one packet a round. So a round stays short.
        parent.Weight = Math.Max(parent.Weight, weight);
        int lane = BucketOf(key);
        while (lane != CellPool.None && this[lane].Key != key)
            lane = this[lane].NextInBucket;
        if (lane != CellPool.None)
            return ref this[lane];

        lane = cells.Take();
        this[lane] = new Lane
        {
            Key = key,
            NextInBucket = BucketOf(key),
            Weight = weight,
            Deficit = Quantum,
        };
        BucketOf(key) = lane;
        cells.Append(ref parent.New, lane);
        return ref this[lane];
    }

    /// <summary>The lane whose turn it is, within one that has packets. The caller takes what it sends off its deficit.</summary>
    public ref Lane Next(ref Lane parent, bool isWeighted)
    {
        while (true)
        {
            bool isNew = !parent.New.IsEmpty;
            ref Chain list = ref isNew ? ref parent.New : ref parent.Old;
            ref Lane lane = ref this[list.First];
            if (lane is { Deficit: > 0, Bytes: > 0 })
                return ref lane;

            // An empty lane passes through the old list, or it could stay new for ever and starve the others.
            int cell = cells.Pop(ref list);
            bool staysEmpty = lane.Deficit > 0;
            if (!staysEmpty)
                lane.Deficit += isWeighted ? Quantum * lane.Weight / parent.Weight : Quantum;
            if (staysEmpty && !isNew)
                Remove(cell);
            else
                cells.Append(ref parent.Old, cell);
        }
    }

    /// <summary>Frees the lanes within one that has no packet.</summary>
    public void Clear(ref Lane parent)
    {
        while (!parent.New.IsEmpty)
            Remove(cells.Pop(ref parent.New));
        while (!parent.Old.IsEmpty)
            Remove(cells.Pop(ref parent.Old));
    }

    /// <summary>Goes through the lanes within another.</summary>
    public Enumerator Within(in Lane parent) => new(cells, parent.New.First, parent.Old.First);

    private ref int BucketOf(ulong key) => ref _buckets[(key * GoldenRatio.Of64Bits) >> (64 - BucketBits)];

    private void Remove(int lane)
    {
        Clear(ref this[lane]);
        ref int link = ref BucketOf(this[lane].Key);
        while (link != lane)
            link = ref this[link].NextInBucket;
        link = this[lane].NextInBucket;
        cells.Return(lane);
    }

    internal struct Enumerator(CellPool cells, int next, int nextList)
    {
        public int Current { get; private set; }

        public readonly Enumerator GetEnumerator() => this;

        public bool MoveNext()
        {
            if (next == CellPool.None)
                (next, nextList) = (nextList, CellPool.None);
            Current = next;
            if (Current == CellPool.None)
                return false;
            next = cells.NextOf(Current);
            return true;
        }
    }
}
