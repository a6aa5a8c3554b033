using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Core.Tracing;

/// <summary>
/// Notes what one thread does with each packet while someone is looking. Batches go on as ever, so a packet's trace
/// stays open until the batch is flushed, and the egress has said what became of each datagram.
/// </summary>
internal sealed class TraceRecorder(int thread, IObserver[] observers)
{
    private const int MaxOpenTraces = 128;

    private readonly PacketTrace[] _traces = [.. Enumerable.Range(0, MaxOpenTraces).Select(_ => new PacketTrace())];
    private readonly PacketTrace _leaving = new();

    // The engine changes a SYN's MSS and an unfinished checksum in place, and a capture is to have what came.
    private readonly PinnedBuffer _front = new(PacketTrace.HeadSize);

    // By a packet's place in its batch, the step that put it there.
    private readonly (PacketTrace? PacketTrace, int Step)[] _datagrams =
            new (PacketTrace?, int)[DatagramBatch.Capacity],
        _deliveries = new (PacketTrace?, int)[DeliveryBatch.Capacity];
    private PacketTrace? _current;
    private Pinned _arrived,
        _content;
    private int _open;

    public TimeSpan Now { get; set; }

    /// <summary>Whether the batch must be flushed before another packet begins.</summary>
    public bool IsFull => _open == _traces.Length;

    public void Begin(Interface? link, Tunnel? tunnel, Outer? outer, Form form, Pinned bytes, bool isResumed = false)
    {
        _current = _traces[_open++];
        _arrived = bytes;
        _content = bytes;
        bytes.Span[..Math.Min(bytes.Length, PacketTrace.HeadSize)].CopyTo(_front.All.Span);
        _current.Start(Now, link, tunnel, outer, form, [bytes]);
        _current.IsResumed = isResumed;
    }

    public void End()
    {
        int front = Math.Min(_arrived.Length, PacketTrace.HeadSize);
        _current!.KeepChanges(_content.Span);

        // A datagram that is another socket's to read has had no decision.
        if (_current.Steps.IsEmpty)
            _open--;
        else if (!_current.IsResumed)
            Tell(_current, [_front.All.Slice(0, front), _arrived.Slice(front)]);
        _current = null;
    }

    public void Note(Decision decision, object? subject = null, long number = 0, int detail = 0) =>
        _current?.Add(
            new Step
            {
                Decision = decision,
                Subject = subject,
                Number = number,
                Detail = detail,
                Count = 1,
            }
        );

    public void Routed(Interface ingress, Address destination) =>
        Note(Decision.Route, ingress, ingress.FindRouteLength(destination));

    public void Opened(Payload payload, ReadOnlySpan<byte> content)
    {
        _content = Pinned.Within(content);
        _current?.Show(Forms.Of(payload), [_content]);
        Note(Decision.Opened, number: content.Length);
    }

    public void Dropped(DropReason reason, int packets)
    {
        if (packets > 0 && _current?.Add(Dropping(reason, packets)) is null)
            Lose(reason, packets);
    }

    /// <summary>
    /// A packet has taken this place in the batch of datagrams, or for a neighbor, in that of deliveries.
    /// </summary>
    public void Queued(int place, in TxMetadata tx, ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload, int length)
    {
        bool labelled = tx.Next.TakesLabels && tx.EtherType is not (EtherType.Ipv4 or EtherType.Ipv6);
        var step = new Step
        {
            Decision = Decision.Send,
            Subject = tx.Next,
            Number = length,
            Detail = labelled ? EtherType.Mpls : 0,
            Count = 1,
        };
        Span<byte> front = step.Sent;
        header = header[..Math.Min(header.Length, front.Length)];
        header.CopyTo(front);
        payload[..Math.Min(payload.Length, front.Length - header.Length)].CopyTo(front[header.Length..]);
        (tx.Next is Tunnel ? _datagrams : _deliveries)[place] = Add(step);
    }

    public void Queued(int place, Interface target, int length) =>
        _deliveries[place] = Add(
            new Step
            {
                Decision = Decision.Deliver,
                Subject = target,
                Number = length,
                Count = 1,
            }
        );

    /// <summary>
    /// Records that the egress has sent a queue's datagrams, from <paramref name="first"/> up to
    /// <paramref name="end"/>, or that they have this fate.
    /// </summary>
    public void Sent(DatagramBatch batch, int first, int end, Tunnel tunnel, Outer outer, DropReason? fate)
    {
        for (int at = first; at != end; at = batch[at].Next)
        {
            Datagram datagram = batch[at];
            Settle(batch.IsTraced ? _datagrams[at] : default, fate, outer.SourcePort);
            Form form = tunnel.Settings.Dtls is null ? Forms.Of(tunnel.Settings.Payload) : Form.Opaque;
            Leave(
                null,
                tunnel,
                outer with
                {
                    TrafficClass = datagram.TrafficClass,
                    Ttl = datagram.Ttl,
                },
                form,
                [datagram.Header, datagram.Payload],
                fate
            );
        }
    }

    /// <summary>
    /// Records that the egress has written a run, laid out in these pieces, or that it has this fate.
    /// </summary>
    public void Delivered(
        DeliveryBatch batch,
        in Run run,
        Interface target,
        ReadOnlySpan<Pinned> pieces,
        DropReason? fate
    )
    {
        for (int i = 0, packet = run.First; i < run.Count; i++, packet = batch.Next(packet))
            Settle(_deliveries[packet], fate, 0);
        Leave(target, null, null, Forms.Of(target), pieces, fate);
    }

    /// <summary>
    /// Hands the open traces to the observers. Call it after a flush. In the middle of a packet, it closes nothing.
    /// </summary>
    public void Close()
    {
        if (_current is not null)
            return;
        foreach (PacketTrace trace in _traces.AsSpan(0, _open))
        {
            foreach (IObserver observer in observers)
                observer.Followed(thread, trace);
        }

        _open = 0;
    }

    /// <summary>Tells of packets that no open trace has.</summary>
    public void Lose(DropReason reason, int packets)
    {
        foreach (IObserver observer in observers)
            observer.Lost(reason, packets);
    }

    private static Step Dropping(DropReason reason, int packets) =>
        new()
        {
            Decision = Decision.Drop,
            Fate = reason,
            Count = packets,
            Lost = packets,
        };

    private (PacketTrace?, int) Add(in Step step) =>
        _current?.Add(step) is { } index and >= 0 ? (_current, index) : default;

    private void Settle((PacketTrace? PacketTrace, int Step) origin, DropReason? fate, ushort sourcePort)
    {
        if (origin.PacketTrace is not null)
        {
            ref Step step = ref origin.PacketTrace.Steps[origin.Step];
            step.SourcePort = sourcePort;
            if (fate is not null)
            {
                step.Fate = fate;
                step.Lost++;
            }
        }
        else if (fate is not null)
        {
            Lose(fate.Value, 1);
        }
    }

    private void Leave(
        Interface? link,
        Tunnel? tunnel,
        Outer? outer,
        Form form,
        ReadOnlySpan<Pinned> pieces,
        DropReason? fate
    )
    {
        _leaving.Start(Now, link, tunnel, outer, form, pieces);
        _leaving.Leaves = true;
        if (fate is not null)
            _leaving.Add(Dropping(fate.Value, 1));
        Tell(_leaving, pieces);
    }

    private void Tell(PacketTrace packet, ReadOnlySpan<Pinned> bytes)
    {
        foreach (IObserver observer in observers)
            observer.Saw(thread, packet, bytes);
    }
}
