using System.Buffers;

namespace Plait.Cli.Lab.Cables;

/// <summary>One direction of a cable: a queue that drains at the rate, and then the delay. Packets keep their order.</summary>
internal sealed class DelayLine(CableSpec spec, ICableEnd source, ICableEnd target)
{
    // Bounds the memory of a line that is long and has no rate.
    private const int MaxHeldBytes = 64 << 20;

    private readonly Queue<(TimeSpan Due, byte[] Bytes, int Length)> _packets = new();
    private volatile bool _isCut;
    private int _heldBytes;

    // When the last packet that was taken has left the queue, in seconds. Ticks are too coarse for a small one.
    private double _busyUntil;

    public ICableEnd Source => source;

    public bool IsCut
    {
        get => _isCut;
        set => _isCut = value;
    }

    /// <summary>When the first packet arrives; null if there is none.</summary>
    public TimeSpan? Due => _packets.Count == 0 ? null : _packets.Peek().Due;

    public void Take(ReadOnlySpan<byte> packet, TimeSpan now)
    {
        if (IsCut || _heldBytes > MaxHeldBytes)
            return;

        double start = Math.Max(_busyUntil, now.TotalSeconds);
        if (start - now.TotalSeconds > SecondsToSend(spec.BufferBytes))
            return;

        _busyUntil = start + SecondsToSend(packet.Length + source.Overhead);
        byte[] copy = ArrayPool<byte>.Shared.Rent(packet.Length);
        packet.CopyTo(copy);
        _heldBytes += copy.Length;
        _packets.Enqueue((TimeSpan.FromSeconds(_busyUntil) + spec.Delay, copy, packet.Length));
    }

    /// <summary>Hands the first packet to the far router.</summary>
    public void Deliver()
    {
        (_, byte[] bytes, int length) = _packets.Dequeue();
        if (!IsCut)
            target.Write(bytes.AsSpan(0, length));
        _heldBytes -= bytes.Length;
        ArrayPool<byte>.Shared.Return(bytes);
    }

    private double SecondsToSend(int bytes) => spec.Rate is { } rate ? bytes * 8.0 / rate : 0;
}
