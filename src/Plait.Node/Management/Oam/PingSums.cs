namespace Plait.Node.Management.Oam;

/// <summary>What came back from one target of a ping. Times are in milliseconds.</summary>
internal sealed class PingSums
{
    private double _total;
    private double _squares;

    public long Sent { get; private set; }

    public long Received { get; private set; }

    /// <summary>The replies of routers that are not the egress.</summary>
    public long Errors { get; private set; }

    public string? LastError { get; private set; }

    public double Min { get; private set; } = double.MaxValue;

    public double Max { get; private set; }

    public double Loss => Sent == 0 ? 0 : 1 - (double)Received / Sent;

    public double Mean => _total / Math.Max(Received, 1);

    public double Deviation => Math.Sqrt(Math.Max(0, _squares / Received - Mean * Mean));

    /// <summary>Counts a request, with its reply if one came.</summary>
    public void Add(EchoReply? reply)
    {
        Sent++;
        if (reply is null)
            return;
        if (!reply.HasArrived)
        {
            Errors++;
            LastError = reply.Meaning;
            return;
        }

        double time = reply.Delay.TotalMilliseconds;
        Received++;
        _total += time;
        _squares += time * time;
        Min = Math.Min(Min, time);
        Max = Math.Max(Max, time);
    }
}
