namespace Plait.Linux.Bpf;

/// <summary>An eBPF map. Any thread may change it.</summary>
internal sealed unsafe class BpfMap : Descriptor
{
    private const int ArrayType = 2;
    private const int PerCpuArrayType = 6;
    private const int LpmTrieType = 11;
    private const int ArrayOfMapsType = 12;
    private const int NoPreallocation = 1;
    private const int Mappable = 1 << 10;

    private BpfMap(Creation creation)
        : base(BpfCall.Open(BpfCommand.MapCreate, creation, "make an eBPF map")) { }

    /// <summary>One value, which <see cref="SharedMemory"/> can map.</summary>
    public static BpfMap Block(int size) => new(new Creation(ArrayType, sizeof(int), size, 1, Mappable));

    /// <summary>One value for each processor.</summary>
    public static BpfMap PerCpu(int size) => new(new Creation(PerCpuArrayType, sizeof(int), size, 1));

    /// <summary>A longest-prefix trie, which takes memory only for the entries that it has.</summary>
    public static BpfMap LpmTrie(int keySize, int valueSize) =>
        new(new Creation(LpmTrieType, keySize, valueSize, int.MaxValue, NoPreallocation));

    /// <summary>A map whose one value is a map like <paramref name="inner"/>.</summary>
    public static BpfMap Holding(BpfMap inner) =>
        new(new Creation(ArrayOfMapsType, sizeof(int), sizeof(int), 1, InnerMap: inner.Number));

    public void Set<TKey, TValue>(TKey key, TValue value)
        where TKey : unmanaged
        where TValue : unmanaged
    {
        var element = new Element(Number, (nint)(&key), (nint)(&value));
        if (BpfCall.Run(BpfCommand.MapUpdateElement, ref element) is { Failed: true } result)
            throw new SystemCallException(result.Error, "change an eBPF map");
    }

    /// <summary>Removes a key, if it is there.</summary>
    public void Remove<TKey>(TKey key)
        where TKey : unmanaged
    {
        var element = new Element(Number, (nint)(&key));
        BpfCall.Run(BpfCommand.MapDeleteElement, ref element);
    }

    private readonly record struct Creation(
        int Type,
        int KeySize,
        int ValueSize,
        int MaxEntries,
        int Flags = 0,
        int InnerMap = 0
    );

    private readonly record struct Element(long Map, nint Key, nint Value = 0, long Flags = 0);
}
