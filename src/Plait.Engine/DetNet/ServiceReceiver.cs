using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.Matching;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.DetNet;

/// <summary>Takes what comes under an S-label through elimination, policing and ordering.</summary>
internal sealed class ServiceReceiver
{
    private readonly Fib _fib;
    private readonly ServiceTable _services;
    private readonly Output _output;
    private readonly ServiceEgress _egress;
    private readonly Responder _responder;
    private readonly SpscRing<DetNetHandoff>? _handover;
    private readonly HoldPool? _pool;

    // Each space that holds packets is here once, under a time that is no later than its deadline.
    private readonly PriorityQueue<SequenceSpace, long> _deadlines;

    /// <summary><paramref name="handover"/> is null on the worker that owns the services.</summary>
    public ServiceReceiver(
        Fib fib,
        Output output,
        ServiceEgress egress,
        Responder responder,
        SpscRing<DetNetHandoff>? handover
    )
    {
        _fib = fib;
        _services = fib.Services;
        _output = output;
        _egress = egress;
        _responder = responder;
        _handover = handover;
        int ordering = handover is null ? _services.All.Count(service => service.Settings.MaxDelay is not null) : 0;
        _pool = ordering > 0 ? fib.State.Node.Get(() => new HoldPool(HoldPool.UsualSize)) : null;
        _deadlines = new PriorityQueue<SequenceSpace, long>(ordering);
    }

    /// <summary>When <see cref="Expire"/> should next be called.</summary>
    public TimeSpan? Deadline
    {
        get
        {
            TimeSpan? partners = _services.Partner?.Deadline;
            bool holdsPackets = _deadlines.TryPeek(out _, out long ticks);
            return !holdsPackets || partners?.Ticks < ticks ? partners : new TimeSpan(ticks);
        }
    }

    public DropReason? Receive(in RxMetadata rx, LabelEntry label, byte ttl, ReadOnlySpan<byte> bytes)
    {
        int member = _services.FindReceiver(label.Label, rx.Source, rx.SourcePort, rx.TrafficClass.Dscp);
        if (member == Classifier.None)
            return DropReason.UnknownLabel;

        var metadata = new DetNetMetadata(rx.TrafficClass, ttl, (byte)label.Tc, rx.SourcePort, rx.Source);
        if (_handover is null)
            return Receive(_services.Receivers[member], metadata, bytes);
        _output.TraceRecorder?.Note(Decision.HandedOver);
        var handoff = new DetNetHandoff(member, metadata, _output.KernelTimestamp);
        return _handover.TryAdd(handoff, [], bytes) ? null : DropReason.HandoverFull;
    }

    public DropReason? Receive(IncomingMember member, in DetNetMetadata metadata, ReadOnlySpan<byte> bytes)
    {
        Service service = member.Service;
        if (!DetNetHeader.TryParse(bytes, out DetNetHeader header))
            return DropReason.Malformed;

        // A copy that could go no further must not use up its number, or a sound copy would be eliminated.
        if (_egress.Validate(service, metadata, header, bytes) is { } reason)
            return reason;

        _services.Partner?.CatchUp(_output.Now);
        if (header.IsOam && Measurements.AreIn(bytes))
            return _responder.TakeQuery(member, metadata, bytes);

        SequenceSpace? space = header.IsOam ? service.Oam : service.Data;
        if (
            !header.IsOam
            && space is not null
            && service.Numbering.IsAbsentAfter(header.Sequence, member.Place, metadata.Tunnel)
        )
        {
            // Copies cannot be told from new packets, so several members would double the flow.
            if (service.LacksNumbers)
            {
                member.CountUnnumbered();
                return DropReason.Duplicate;
            }

            space = null;
        }

        Judgement copy = space?.Elimination.Judge(header.Sequence, member.Place, _output.Now)
            ?? new Judgement(Verdict.First);
        _output.TraceRecorder?.Note(Decision.Judged, member, header.Sequence, (int)copy.Verdict);
        if (header.IsOam)
            service.CountOam();
        else
            member.Count(copy, _output.Now);
        if (!header.IsOam && _services.Partner?.TryClaim(member, copy, _output.Now) == false)
            return DropReason.Duplicate;
        if (copy.Verdict != Verdict.First && service.Settings.Eliminates)
            return copy.Verdict == Verdict.Duplicate ? DropReason.Duplicate : DropReason.OutOfWindow;

        // A policed packet still takes its turn, as an empty one, so that nothing waits for it.
        bool admitted = service.Admit(bytes.Length - DetNetControlWord.Size, _output.Now, header.IsOam);
        bool late = copy.Verdict == Verdict.First && copy.Number < space?.Elimination.Highest;
        if (space?.Ordering is { } ordering)
            late = Order(space, ordering, copy, metadata, admitted ? bytes : []);
        else if (admitted)
            _egress.Forward(service, metadata, bytes);
        if (late && !header.IsOam)
            member.CountLate();
        return admitted ? null : DropReason.RateLimit;
    }

    /// <summary>Lets go of every packet that has waited its time.</summary>
    public void Expire()
    {
        _services.Partner?.CatchUp(_output.Now);
        while (_deadlines.TryPeek(out SequenceSpace? space, out long ticks) && ticks <= _output.Now.Ticks)
        {
            _deadlines.Dequeue();
            space.IsScheduled = false;
            space.Ordering!.Expire(_output.Now);
            Release(space);
            Schedule(space);
        }
    }

    /// <summary>
    /// Before a reload's tables take over: renumbers the held packets for them, and lets go of those that they cannot
    /// hold.
    /// </summary>
    public void Leave(Fib next)
    {
        _services.Partner?.CatchUp(_output.Now);
        while (_deadlines.TryDequeue(out SequenceSpace? space, out _))
        {
            space.IsScheduled = false;
            if (
                next.Services.Find(space.Service.Id)?.Data?.Ordering == space.Ordering
                && space.Ordering!.Handles().All(handle => TunnelAfter(handle) is not null)
            )
            {
                foreach (int handle in space.Ordering.Handles())
                    _pool!.MetadataOf(handle) = _pool.MetadataOf(handle) with { Tunnel = TunnelAfter(handle)!.Value };
                continue;
            }

            space.Ordering!.GiveUpBelow(space.Elimination.Highest);
            Release(space);
        }

        int? TunnelAfter(int handle) => next.FindTunnel(_fib.TunnelAt(_pool!.MetadataOf(handle).Tunnel).Id)?.Index;
    }

    /// <summary>After a reload, takes on the services, and the deadlines of whatever they hold already.</summary>
    public void Resume()
    {
        _responder.Resume();
        foreach (Service service in _services.All)
        {
            service.Resume();
            if (service.Data?.Ordering is not null)
                Schedule(service.Data);
        }
    }

    /// <summary>
    /// Frees the space of released packets. Call it after a flush, when none of them is borrowed any more.
    /// </summary>
    public void Reclaim() => _pool?.Reclaim();

    /// <summary>Returns whether the packet is late.</summary>
    private bool Order(
        SequenceSpace space,
        PacketOrdering ordering,
        in Judgement copy,
        in DetNetMetadata metadata,
        ReadOnlySpan<byte> bytes
    )
    {
        if (!ordering.IsDue(copy.Number))
        {
            if (copy.IsFresh)
                ordering.GiveUpBelow(copy.Number - copy.Awaited);
            ordering.MakeRoomFor(copy.Number);
            Release(space);
        }

        if (!ordering.IsDue(copy.Number))
        {
            if (_pool!.TryHold(metadata, bytes, out int handle))
            {
                ordering.Hold(copy.Number, handle, _output.Now);
                _output.TraceRecorder?.Note(Decision.Held, space.Service);
                Schedule(space);
                return false;
            }

            // With no memory left the wait ends early, which costs order but no packet.
            ordering.GiveUpBelow(copy.Number);
            Release(space);
        }

        bool late = ordering.Pass(copy.Number);
        Forward(space, metadata, bytes);
        Release(space);
        return late;
    }

    private void Release(SequenceSpace space)
    {
        while (space.Ordering!.TryRelease(out int handle))
        {
            ReadOnlySpan<byte> bytes = _pool!.Take(handle, out DetNetMetadata metadata);
            _output.TraceRecorder?.Note(Decision.Released, space.Service);
            Forward(space, metadata, bytes);
        }
    }

    private void Forward(SequenceSpace space, in DetNetMetadata metadata, ReadOnlySpan<byte> bytes)
    {
        if (!bytes.IsEmpty)
            _egress.Forward(space.Service, metadata, bytes);
    }

    private void Schedule(SequenceSpace space)
    {
        if (space.IsScheduled || space.Ordering!.Deadline is not { } deadline)
            return;
        space.IsScheduled = true;
        _deadlines.Enqueue(space, deadline.Ticks);
    }
}
