using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Protocols.Oam;

/// <summary>
/// The circuit breaker of RFC 8084: it asks the far end how much of what was sent has come, and stops the tunnel under
/// lasting loss.
/// </summary>
internal sealed class Breaker(Tunnel tunnel, uint id, Random random) : PeriodicQuery(tunnel, id, random)
{
    /// <summary>Less in a period congests nothing.</summary>
    public const int MinPackets = 100;

    private const int Reports = 10;

    private (long Sent, long Received)? _start,
        _latest;
    private uint _sequence = (uint)random.Next(),
        _answered;
    private int _asked,
        _reports;
    private long _offered;
    private TimeSpan _trippedAt;

    public BreakerSettings Settings => Tunnel.Settings.Breaker!;

    public override TimeSpan Interval => Settings.Period / Reports;

    public bool HasAnswer => _latest is not null;

    /// <summary>The share that was lost in the last period with traffic.</summary>
    public double Loss { get; private set; }

    public long Packets { get; private set; }

    /// <summary>How many periods in a row have been congested.</summary>
    public int Congested { get; private set; }

    public long Trips { get; private set; }

    /// <summary>Why it has tripped; null while it is closed.</summary>
    public string? Cause { get; private set; }

    public override void Attach(Tunnel tunnel)
    {
        Tunnel = tunnel;
        tunnel.BreakerFault = Cause;
    }

    public override void Run(OamChannel channel, IOamHost host, TimeSpan now)
    {
        if (_asked >= Reports)
            EndPeriod(host, now);
        if (!Tunnel.CanSend)
            return;

        // Each report takes its own ports, so that they sample the paths as the flows do.
        Stamp stamp = StampOf(0, Random.Next(Stamp.Ways), ++_sequence);
        channel.Send(
            Tunnel,
            Tunnel.SlotOf(default(FlowHash).With(_sequence)),
            ChannelType.DirectLoss,
            LossMessage.Query(stamp.Session, stamp.Timestamp, Tunnel.DataOffered),
            []
        );
        _asked++;
    }

    public override bool TryTake(Stamp stamp, (long Sent, long Received)? counts, TimeSpan now)
    {
        uint age = _sequence - stamp.Round;
        if (stamp.Secret != Secret || age >= Reports || counts is not { } report)
            return false;
        if (HasAnswer && age >= _sequence - _answered)
            return true;

        // A count that falls is that of a peer which restarted.
        _start = report.Received < _latest?.Received ? report : _start ?? report;
        _latest = report;
        _answered = stamp.Round;
        _reports++;

        // The first period starts where the loss does, so that a trip takes the whole of every period.
        if (Congested == 0 && Cause is null && Measure() is var (sent, loss) && loss <= Settings.Loss)
        {
            Loss = loss;
            Packets = sent;
            Begin();
        }

        return true;
    }

    /// <summary>Returns whether it had tripped.</summary>
    public bool Close(IOamHost host)
    {
        if (Cause is null)
            return false;
        Cause = null;
        Congested = 0;
        Begin();
        Attach(Tunnel);
        host.Tell(Tunnel, OamEvent.Closed);
        return true;
    }

    private (long Sent, double Loss) Measure() =>
        _latest!.Value.Sent - _start!.Value.Sent is var sent and > 0
            ? (sent, Math.Clamp(1 - (double)(_latest.Value.Received - _start.Value.Received) / sent, 0, 1))
            : default;

    private void Begin()
    {
        _start = _latest;
        _asked = 0;
        _reports = 0;
        _offered = Tunnel.DataOffered;
    }

    private void EndPeriod(IOamHost host, TimeSpan now)
    {
        long offered = Tunnel.DataOffered - _offered;
        int reports = _reports;

        // Reports travel with the data, so their loss is congestion too (RFC 8084 section 4).
        (long sent, double loss) =
            reports > 0 ? Measure()
            : HasAnswer ? (offered, 1)
            : default;
        Begin();

        // What an outage lost must not count again in the period after it.
        if (reports == 0)
            _start = null;
        if (Cause is not null)
        {
            if (now - _trippedAt >= Settings.Hold && reports >= Reports * (1 - Settings.Loss) - 1)
                Close(host);
            return;
        }

        if (sent == 0 && offered >= MinPackets)
            return;
        Loss = sent == 0 ? 0 : loss;
        Packets = sent;
        Congested = sent >= MinPackets && loss > Settings.Loss ? Congested + 1 : 0;
        if (Congested < Settings.Periods)
            return;

        string evidence =
            reports > 0
                ? $"{loss * 100:0}% of {sent} packets were lost"
                : $"{sent} packets were sent and no report came back";
        Cause =
            $"its circuit breaker has tripped: in the last of {Congested} period(s) with more than {Settings.Loss * 100:0.##}% loss, {evidence}";
        _trippedAt = now;
        Trips++;
        Attach(Tunnel);
        host.Tell(Tunnel, OamEvent.Tripped);
    }
}
