using System.Buffers;
using Plait.Bgp.Messages;
using Plait.Linux;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Writes a session's messages and its keepalives to one stream, which the control thread and the
/// <see cref="KeepaliveThread"/> share. Both append whole messages to one queue, so neither can split the other's.
/// </summary>
/// <param name="write">Writes as much as the stream takes now, and never blocks.</param>
internal sealed class SessionWriter(Func<ReadOnlySpan<byte>, IoResult> write)
{
    /// <summary>
    /// How much longer than the hold time the control thread may stay away. After that the keepalives stop, so that
    /// the reflector withdraws the routes of a node that no longer follows its updates.
    /// </summary>
    public static readonly TimeSpan MaxStall = TimeSpan.FromMinutes(1);

    // RFC 4271 section 4.4.
    private const int KeepalivesPerHoldTime = 3;

    private readonly Lock _gate = new();
    private readonly ArrayBufferWriter<byte> _queue = new();

    // Made beforehand, so that a keepalive needs no memory.
    private readonly byte[] _keepalive = Message.ToBytes(MessageType.Keepalive, []);
    private int _sent;
    private TimeSpan _holdTime;
    private TimeSpan _keepaliveAt = TimeSpan.MaxValue;
    private TimeSpan _lastTurn;

    /// <summary>Whether some bytes wait for the stream to take them.</summary>
    public bool IsBacklogged
    {
        get
        {
            lock (_gate)
                return _queue.WrittenCount > 0;
        }
    }

    /// <summary>
    /// Queues whole messages, and writes what the stream takes. Each call also shows that the control thread runs.
    /// </summary>
    public void Send(ReadOnlySpan<byte> messages, TimeSpan now)
    {
        lock (_gate)
        {
            _lastTurn = now;
            _queue.Write(messages);
            Flush();
        }
    }

    /// <summary>Makes keepalives due from now on, for a hold time that is not zero.</summary>
    public void StartKeepalives(TimeSpan holdTime, TimeSpan now)
    {
        lock (_gate)
        {
            _holdTime = holdTime;
            _keepaliveAt = now + holdTime / KeepalivesPerHoldTime;
        }
    }

    /// <summary>Sends a keepalive if one is due, and returns when the next is.</summary>
    public TimeSpan KeepAlive(TimeSpan now)
    {
        lock (_gate)
        {
            if (now < _keepaliveAt)
                return _keepaliveAt;
            _keepaliveAt = now + _holdTime / KeepalivesPerHoldTime;
            if (now - _lastTurn > _holdTime + MaxStall)
                return _keepaliveAt;

            // A peer that does not read gets nothing more to hold.
            Flush();
            if (_queue.WrittenCount == 0)
            {
                _queue.Write(_keepalive);
                Flush();
            }

            return _keepaliveAt;
        }
    }

    // A write that fails is left to the next read, which finds the connection closed.
    private void Flush()
    {
        if (_sent < _queue.WrittenCount)
            _sent += Math.Max(0, write(_queue.WrittenSpan[_sent..]).Value);
        if (_sent < _queue.WrittenCount)
            return;
        _queue.ResetWrittenCount();
        _sent = 0;
    }
}
