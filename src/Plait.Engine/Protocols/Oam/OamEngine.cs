using System.Buffers.Binary;
using Plait.Engine.Core;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Model;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Protocols.Oam;

/// <summary>
/// The OAM thread's engine: it answers what the workers leave for it, and runs each tunnel's prober and breaker.
/// Messages and the time go in.
/// </summary>
/// <remarks>
/// Workers hand it OAM packets through <c>OamPunt</c>. A tunnel's <c>Prober</c> finds which source ports work, its
/// <c>MtuSearch</c> finds the path's MTU, and its <c>Breaker</c> watches for loss. <c>EchoResponder</c> answers LSP
/// pings (RFC 8029).
/// </remarks>
internal sealed class OamEngine
{
    private const int TurnMessages = 512;

    private readonly Dictionary<uint, PeriodicQuery> _queries = [];
    private readonly PriorityQueue<PeriodicQuery, TimeSpan> _due = new();
    private readonly Fib _fib;
    private readonly DropCounters _drops;
    private readonly IOamHost _host;
    private readonly Random _random;
    private readonly Output _output;
    private readonly OamChannel _channel;
    private readonly EchoResponder _echoes;

    public OamEngine(Fib fib, DropCounters drops, IEgress egress, IOamHost host, Random random)
    {
        _fib = fib;
        _drops = drops;
        _host = host;
        _random = random;
        _output = new Output(drops, egress);
        _channel = new OamChannel(_output);
        _echoes = new EchoResponder(fib, _channel, host);
    }

    /// <summary>
    /// Takes on the tunnels. One that a reload has left on its path, with the same settings, goes on from what was
    /// known, so the engine of the old tables must not run again.
    /// </summary>
    public void Start(TimeSpan now)
    {
        foreach (Tunnel tunnel in _fib.AllTunnels)
            Resume(tunnel, tunnel.Lasting.Get(() => new TunnelQueries(), validFor: tunnel.Settings.Ends));

        // New queries come second, since their ids must differ from those that are kept.
        foreach (Tunnel tunnel in _fib.AllTunnels)
            StartMissing(tunnel, tunnel.Lasting.Find<TunnelQueries>()!, now);
    }

    /// <summary>Takes on a tunnel that has just been learned.</summary>
    public void Watch(Tunnel tunnel, TimeSpan now) =>
        StartMissing(tunnel, tunnel.Lasting.Set(new TunnelQueries(), validFor: tunnel.Settings.Ends), now);

    /// <summary>Returns when to be called again at the latest.</summary>
    public TimeSpan? Run(TimeSpan now)
    {
        // Answers come first, and no round is judged while some of them wait.
        bool more = Read(now);
        if (more && _due.TryPeek(out PeriodicQuery? first, out TimeSpan late) && now - late < first.Interval / 2)
            return now;
        for (
            int turns = 0;
            turns < 8 && _due.TryPeek(out PeriodicQuery? query, out TimeSpan due) && due <= now;
            turns++
        )
        {
            if (query.Tunnel.IsRemoved)
            {
                _queries.Remove(_due.Dequeue().Id);
                continue;
            }

            query.Run(_channel, _host, now);
            _output.Flush();

            // Rounds that were missed are not made up for.
            query.Due = due + query.Interval > now + query.Interval / 2 ? due + query.Interval : now + query.Interval;
            _due.DequeueEnqueue(query, query.Due);
        }

        return more ? now
            : _due.TryPeek(out _, out TimeSpan next) ? next
            : null;
    }

    /// <summary>Takes a turn at each worker's queue, and returns whether more may wait.</summary>
    public bool Read(TimeSpan now)
    {
        _output.Now = now;
        bool more = false;
        foreach (SpscRing<OamNote> inbox in _fib.Oam.Inboxes)
        {
            int taken = 0;
            for (; taken < TurnMessages && inbox.TryTake(out OamNote note, out ReadOnlySpan<byte> bytes); taken++)
            {
                if (Take(note, bytes) is { } reason)
                    _drops.Record(reason);
            }

            inbox.Release();
            more |= taken == TurnMessages;
        }

        _output.Flush();
        return more;
    }

    private uint NewId()
    {
        uint id;
        do id = (uint)_random.Next(1 << (32 - PeriodicQuery.SessionBits));
        while (_queries.ContainsKey(id));
        return id;
    }

    private void Resume(Tunnel tunnel, TunnelQueries queries)
    {
        if (tunnel.Settings.Probe is null)
            queries.Prober = null;
        if (tunnel.Settings.Breaker is null)
            queries.Breaker = null;

        if (queries.Prober is { } prober)
        {
            if (!prober.Fits(tunnel) || queries.SourcePorts != _fib.SourcePorts)
                queries.Prober = new Prober(tunnel, prober);
            Schedule(queries.Prober, tunnel);
        }

        if (queries.Breaker is { } breaker)
            Schedule(breaker, tunnel);
    }

    private void StartMissing(Tunnel tunnel, TunnelQueries queries, TimeSpan now)
    {
        queries.SourcePorts = _fib.SourcePorts;
        if (tunnel.Settings.Probe is not null && queries.Prober is null)
        {
            queries.Prober = new Prober(tunnel, NewId(), _random);
            ScheduleFirst(queries.Prober, now);
        }

        if (tunnel.Settings.Breaker is not null && queries.Breaker is null)
        {
            queries.Breaker = new Breaker(tunnel, NewId(), _random);
            ScheduleFirst(queries.Breaker, now);
        }
    }

    // Tunnels start at times of their own, so that their rounds do not come all at once.
    private void ScheduleFirst(PeriodicQuery query, TimeSpan now)
    {
        query.Due = now + query.Interval * _random.NextDouble();
        Schedule(query, query.Tunnel);
    }

    private void Schedule(PeriodicQuery query, Tunnel tunnel)
    {
        query.Attach(tunnel);
        _queries[query.Id] = query;
        _due.Enqueue(query, query.Due);
    }

    private DropReason? Take(in OamNote note, ReadOnlySpan<byte> bytes)
    {
        Tunnel? from = note.Tunnel < 0 ? null : _fib.TunnelAt(note.Tunnel);
        if (note.Channel is ChannelType.DirectLoss or ChannelType.InferredLoss)
            return Take(from!, note.Channel, bytes);

        _ = IpPacket.TryParse(bytes[note.Stack..], out IpPacket packet);
        if (packet.IsForRouter)
        {
            // The worker has counted a request that did not end here.
            DropReason? reason = _echoes.Take(from, note, bytes[..note.Stack], packet);
            return note.Found == ReturnCode.Egress ? reason : null;
        }

        // To the peer that sent it back, a self-ping is data, so it counts as that here too.
        return packet.UdpPayload is { Length: >= sizeof(ulong) } id
            ? Answered(Stamp.OfSelfPing(BinaryPrimitives.ReadUInt64BigEndian(id), (int)(packet.Ports >> 16)), null)
            : DropReason.Malformed;
    }

    private DropReason? Take(Tunnel from, ChannelType type, ReadOnlySpan<byte> bytes)
    {
        from.Oam.Received++;
        if (!LossMessage.TryParse(bytes, out LossMessage message))
            return DropReason.Malformed;
        if (message.IsResponse)
            return message.Code == LossMessage.Success
                ? Answered(Stamp.Of(message), (message.QuerierSent, message.ResponderReceived))
                : DropReason.AssociatedChannel;

        long received =
            type == ChannelType.DirectLoss
                ? from.Counters.Received.Packets - from.Oam.Received
                : from.Oam.CountProbe(message.Session);
        if (message.Code == LossMessage.NoResponse)
            return null;
        if (_fib.WayBack(from) is not { CanSend: true } back)
            return DropReason.TunnelDown;

        // The querier chooses the way back, and a round's answers leave as one train.
        byte code = message.Judge(bytes, out ReadOnlySpan<byte> padding);
        _channel.Send(
            back,
            back.SlotOf(default(FlowHash).With(message.Timestamp >> 32)),
            type,
            message.Answer(code, received, type == ChannelType.DirectLoss ? back.DataSent : received),
            padding
        );
        return null;
    }

    private DropReason? Answered(Stamp stamp, (long, long)? counts) =>
        _queries.GetValueOrDefault(stamp.Session >> PeriodicQuery.SessionBits)?.TryTake(stamp, counts, _output.Now)
        == true
            ? null
            : DropReason.AssociatedChannel;
}
