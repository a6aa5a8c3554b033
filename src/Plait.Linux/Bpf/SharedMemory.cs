namespace Plait.Linux.Bpf;

/// <summary>
/// Memory that this process shares with eBPF programs. It stays mapped for as long as anything refers to this object,
/// even after it is disposed of, so a late reader finds it still there.
/// </summary>
internal sealed unsafe class SharedMemory : IDisposable
{
    private const int ReadAndWrite = 0x3;
    private const int Shared = 0x1;

    private readonly byte* _start;

    public SharedMemory(int size)
    {
        Size = size;
        Map = BpfMap.Block(size);
        nint start = Libc.mmap(0, size, ReadAndWrite, Shared, Map.Number, 0);
        if (start == -1)
        {
            Errno error = Libc.Result(start).Error;
            Map.Dispose();
            throw new SystemCallException(error, "map an eBPF map");
        }

        _start = (byte*)start;
    }

    ~SharedMemory()
    {
        if (_start is not null)
            _ = Libc.munmap(_start, Size);
    }

    public BpfMap Map { get; }

    public int Size { get; }

    public ref T At<T>(uint offset)
        where T : unmanaged => ref Slice<T>(offset, 1)[0];

    public Span<T> Slice<T>(uint offset, int count)
        where T : unmanaged
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset + (long)count * sizeof(T), Size, nameof(offset));
        return new Span<T>(_start + offset, count);
    }

    [System.Diagnostics.CodeAnalysis.SuppressMessage("Usage", "CA1816", Justification = "The finalizer unmaps it.")]
    public void Dispose() => Map.Dispose();
}
