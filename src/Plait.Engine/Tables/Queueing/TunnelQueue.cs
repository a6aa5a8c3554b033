using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Queueing;

/// <summary>
/// A tunnel's <see cref="FairQueue"/>, and the pace at which it may be emptied. Any thread may add to it. One at a time
/// takes from it and sends, so that each flow stays in order.
/// </summary>
internal sealed class TunnelQueue(TunnelId id, TunnelSettings tunnel, QueueSettings settings, QueueCounters counters)
{
    // A thread that wakes this late loses the tunnel none of its rate.
    private static readonly TimeSpan Burst = TimeSpan.FromMilliseconds(2);

    // What goes first need not wait for the packet before it to be paid for, up to this much.
    private static readonly TimeSpan Advance = TimeSpan.FromMilliseconds(1);

    // Waking this much later lets a fast tunnel send many packets at a time.
    private static readonly TimeSpan Slack = TimeSpan.FromMicroseconds(250);

    private QueueSettings _settings = settings;
    private FairQueue _packets = new(settings, tunnel.Overhead, counters);

    // The time at which all that has left is paid for, in ticks. A double keeps their fractions.
    private double _paidAt = double.MinValue;
    private long _delayTicks;

    /// <summary>Hold it for every other member but the properties that any thread may read.</summary>
    public Lock Lock { get; } = new();

    public TunnelId Tunnel => id;

    public QueueCounters Counters => counters;

    /// <summary>Of the outer packets that wait. Any thread may read it.</summary>
    public int Bytes => _packets.Bytes;

    /// <summary>How long the last few dozen packets have waited. Any thread may read it.</summary>
    public TimeSpan Delay => Bytes == 0 ? TimeSpan.Zero : new(_delayTicks / 16);

    /// <summary>Whether a thread has taken packets, and has yet to send them.</summary>
    public bool IsSending { get; set; }

    /// <summary>Whether the pacer will come back to it.</summary>
    public bool IsAwaited { get; set; }

    /// <summary>When to take from it again, while packets wait.</summary>
    public TimeSpan Due => new TimeSpan((long)Math.Max(_paidAt, 0)) + (_packets.IsFirstNext ? -Advance / 2 : Slack);

    /// <summary>Whether its packets may leave by that tunnel. Their labels would mean nothing to another far end.</summary>
    public bool Suits(TunnelSettings? other) => other?.Ends == tunnel.Ends;

    /// <summary>False if these are its settings already. The packets that wait move over, as far as there is room for them.</summary>
    public bool TryChange(QueueSettings next, TimeSpan now)
    {
        if (next == _settings)
            return false;

        var packets = new FairQueue(next, tunnel.Overhead, counters);
        var bytes = new byte[IpPacket.MaxSize];

        // At the time zero no packet has waited, so CoDel drops none.
        while (_packets.TryTake(TimeSpan.Zero, bytes, out QueuedPacket packet))
            packets.Add(packet, [], bytes.AsSpan(0, packet.Length));
        _packets = packets;
        _settings = next;
        _paidAt = Math.Min(_paidAt, now.Ticks);
        return true;
    }

    public void Add(in QueuedPacket packet, ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload) =>
        _packets.Add(packet, header, payload);

    /// <summary>Takes the next packet, if the rate allows one now or <paramref name="ignoresRate"/>.</summary>
    public bool TryTake(TimeSpan now, bool ignoresRate, Span<byte> target, out QueuedPacket packet)
    {
        packet = default;
        TimeSpan latest = _packets.IsFirstNext ? now + Advance : now;
        if ((_paidAt > latest.Ticks && !ignoresRate) || !_packets.TryTake(now, target, out packet))
            return false;

        double cost = 8.0 * _packets.SizeOf(packet) * TimeSpan.TicksPerSecond / _settings.Rate;
        _paidAt = Math.Max(_paidAt, (now - Burst).Ticks) + cost;
        _delayTicks += (now - packet.QueuedAt).Ticks - _delayTicks / 16;
        return true;
    }
}
