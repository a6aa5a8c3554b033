using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Wire;

namespace Plait.Node.Datapath.Devices;

/// <summary>Stands in for a TUN device, so that code in this process can be the host. It needs no privileges.</summary>
internal sealed class MemoryInterface : IPacketDevice
{
    private const int QueueBytes = 4 << 20;

    private readonly PacketRing _toNode = new(QueueBytes),
        _toHost = new(QueueBytes);
    private readonly EventFd _readable = new();
    private readonly Lock _toNodeLock = new();
    private readonly SemaphoreSlim _delivered = new(0);
    private readonly Lock _toHostLock = new();
    private bool _disposed;

    Offloads IPacketDevice.Offloads => Offloads.None;

    long IPacketDevice.QueueDrops => 0;

    IReadOnlyList<int> IPacketDevice.Queues => [_readable.Number];

    /// <summary>Gives the node an IP packet; false if its queue is full.</summary>
    public bool TrySend(ReadOnlySpan<byte> packet)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(packet.Length, IpPacket.MaxSize);
        lock (_toNodeLock)
        {
            ObjectDisposedException.ThrowIf(_disposed, this);
            bool wasEmpty = _toNode.IsEmpty;
            if (!_toNode.TryBegin(packet.Length))
                return false;
            _toNode.Append(packet);
            if (wasEmpty)
                _readable.Set();
            return true;
        }
    }

    /// <summary>Waits for a packet from the node and returns its size, or 0 if none came in time.</summary>
    public int Receive(Span<byte> buffer, TimeSpan timeout)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(buffer.Length, IpPacket.MaxSize);
        return _delivered.Wait(timeout) ? Take(buffer) : 0;
    }

    /// <summary>Waits for a packet from the node and returns its size.</summary>
    public async ValueTask<int> ReceiveAsync(Memory<byte> buffer, CancellationToken cancel)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(buffer.Length, IpPacket.MaxSize);
        await _delivered.WaitAsync(cancel).ConfigureAwait(false);
        return Take(buffer.Span);
    }

    // The semaphore is not disposed of, which would leave its waiters waiting. It holds no handle.
    public void Dispose()
    {
        // Under the locks, so that no sender writes to a descriptor whose number has been given out again.
        lock (_toNodeLock)
        {
            lock (_toHostLock)
                _disposed = true;
            _readable.Dispose();
        }

        _delivered.Release();
    }

    IoResult IPacketDevice.Read(int queue, Pinned buffer)
    {
        lock (_toNodeLock)
        {
            if (_toNode.IsEmpty)
            {
                _readable.Clear();
                return IoResult.From(Errno.EAGAIN);
            }

            buffer.Span[..VirtioNetHeader.Size].Clear();
            return new IoResult(VirtioNetHeader.Size + _toNode.Take(buffer.Span[VirtioNetHeader.Size..]));
        }
    }

    IoResult IPacketDevice.Write(ReadOnlySpan<Pinned> pieces)
    {
        int length = 0;
        foreach (Pinned piece in pieces)
            length += piece.Length;

        lock (_toHostLock)
        {
            if (!_toHost.TryBegin(length - VirtioNetHeader.Size))
                return IoResult.From(Errno.EAGAIN);
            for (int i = 0; i < pieces.Length; i++)
                _toHost.Append(pieces[i].Span[(i == 0 ? VirtioNetHeader.Size : 0)..]);
        }

        _delivered.Release();
        return new IoResult(length);
    }

    private int Take(Span<byte> buffer)
    {
        lock (_toHostLock)
        {
            if (!_disposed)
                return _toHost.Take(buffer);
        }

        // Wakes the next who waits.
        _delivered.Release();
        throw new ObjectDisposedException(nameof(MemoryInterface));
    }
}
