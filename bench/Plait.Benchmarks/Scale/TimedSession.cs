using System.Buffers.Binary;
using System.Diagnostics;
using System.Net.Sockets;
using Plait.EndToEnd.Network;
using Plait.Testing;
using Xunit;

namespace Plait.Benchmarks.Scale;

/// <summary>
/// The reflector's end of a session with a hold time of 3 s. It sends keepalives, and times the gaps between the node's
/// messages. It never ends the session itself, so that a long gap is measured whole.
/// </summary>
internal sealed class TimedSession : IDisposable
{
    public const int HoldSeconds = 3;

    // RFC 4271 section 4.1.
    private const int HeaderSize = 19;
    private const int LengthOffset = 16;
    private const int TypeOffset = 18;
    private const int UpdateType = 2;
    private const int NotificationType = 3;

    private readonly Socket _connection;
    private readonly Lock _sending = new();
    private readonly Lock _timing = new();
    private readonly ManualResetEventSlim _stopping = new();
    private readonly Task _keepalives;
    private long _lastMessageAt = Stopwatch.GetTimestamp();
    private TimeSpan _longestGap;
    private volatile string? _whyEnded;

    public TimedSession(Reflector reflector)
    {
        _connection = reflector.Accept(HoldSeconds).Connection;
        _connection.ReceiveTimeout = Timeout.Infinite;
        _connection.SendTimeout = 120_000;
        _keepalives = Task.Factory.StartNew(SendKeepalives, TaskCreationOptions.LongRunning);
        new Thread(Receive) { IsBackground = true }.Start();
    }

    /// <summary>Is given the body of each UPDATE, on the thread that receives.</summary>
    public Action<ReadOnlySpan<byte>>? OnUpdate { get; set; }

    public void Send(byte[] messages)
    {
        lock (_sending)
            _connection.Send(messages);
    }

    /// <summary>Forgets the gaps that have ended. The one that is open still counts from its start.</summary>
    public void ResetLongestGap()
    {
        lock (_timing)
            _longestGap = TimeSpan.Zero;
    }

    /// <summary>Waits for the node's next message, which ends the gap that is open, and returns the longest.</summary>
    public TimeSpan AwaitLongestGap()
    {
        long now = Stopwatch.GetTimestamp();
        Eventually.Holds(
            () => Assert.True(_whyEnded is not null || Volatile.Read(ref _lastMessageAt) > now, "The node is silent."),
            seconds: 120
        );
        RequireEstablished();
        lock (_timing)
            return _longestGap;
    }

    /// <summary>Throws if the session has ended. It is no assertion, so that it also ends a wait for one.</summary>
    public void RequireEstablished()
    {
        if (_whyEnded is { } why)
            throw new IOException($"The session ended, after a longest gap of {_longestGap.TotalSeconds:F1} s: {why}");
    }

    public void Dispose()
    {
        _stopping.Set();
        _connection.Dispose();
        _keepalives.Wait();
        _stopping.Dispose();
    }

    private void SendKeepalives()
    {
        try
        {
            while (!_stopping.Wait(TimeSpan.FromSeconds(HoldSeconds / 3.0)))
                Send(BgpBytes.Keepalive);
        }
        catch (Exception e) when (e is SocketException or ObjectDisposedException)
        {
            _whyEnded ??= e.Message;
        }
    }

    private void Receive()
    {
        byte[] message = new byte[ushort.MaxValue];
        try
        {
            using var stream = new NetworkStream(_connection);
            while (_whyEnded is null)
            {
                stream.ReadExactly(message, 0, HeaderSize);
                int length = BinaryPrimitives.ReadUInt16BigEndian(message.AsSpan(LengthOffset));
                stream.ReadExactly(message, HeaderSize, length - HeaderSize);
                if (message[TypeOffset] == UpdateType)
                    OnUpdate?.Invoke(message.AsSpan(HeaderSize..length));
                if (message[TypeOffset] == NotificationType)
                    _whyEnded = $"the node sent NOTIFICATION {message[HeaderSize]}/{message[HeaderSize + 1]}.";
                EndGap();
            }
        }
        catch (Exception e) when (e is IOException or ObjectDisposedException)
        {
            _whyEnded ??= e.Message;
        }
    }

    private void EndGap()
    {
        lock (_timing)
        {
            TimeSpan gap = Stopwatch.GetElapsedTime(_lastMessageAt);
            if (gap > _longestGap)
                _longestGap = gap;
            _lastMessageAt = Stopwatch.GetTimestamp();
        }
    }
}
