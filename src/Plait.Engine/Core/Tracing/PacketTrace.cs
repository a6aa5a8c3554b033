using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Core.Tracing;

/// <summary>A datagram's outer headers. The TTL of one that was received is not known, and is 0.</summary>
internal readonly record struct Outer(
    Address Source,
    ushort SourcePort,
    Address Destination,
    ushort Port,
    TrafficClass TrafficClass = default,
    byte Ttl = 0,
    bool ZeroChecksum = false
);

/// <summary>
/// One packet: where it was seen, how it starts, and what was decided. A <see cref="TraceRecorder"/> uses its own again
/// and again.
/// </summary>
internal sealed class PacketTrace
{
    public const int HeadSize = 768;

    private const int MaxSteps = 32;
    private byte[] _head = new byte[HeadSize];
    private Step[] _steps = new Step[MaxSteps];
    private int _headLength,
        _stepCount;

    public TimeSpan Time { get; private set; }

    public Interface? Interface { get; private set; }

    /// <summary>Null on an interface, and for a datagram that no tunnel takes.</summary>
    public Tunnel? Tunnel { get; private set; }

    public Outer? Outer { get; private set; }

    public bool Leaves { get; set; }

    /// <summary>Whether another worker has seen it arrive, and handed it over.</summary>
    public bool IsResumed { get; set; }

    public int Length { get; private set; }

    public Form Form { get; private set; }

    /// <summary>Under DTLS, that of the record's content once it has been opened.</summary>
    public Contents Contents => new(Form, _head.AsSpan(0, _headLength));

    public Span<Step> Steps => _steps.AsSpan(0, _stepCount);

    /// <summary>Whether there were more steps than it has room for.</summary>
    public bool IsCut { get; private set; }

    /// <summary>For a SYN whose MSS was lowered.</summary>
    public (ushort From, ushort To)? Clamp { get; private set; }

    /// <summary>The first reason for which it, or a copy of it, was dropped.</summary>
    public DropReason? Fate
    {
        get
        {
            foreach (ref Step step in Steps)
            {
                if (step.Fate is not null)
                    return step.Fate;
            }

            return null;
        }
    }

    public void Start(
        TimeSpan now,
        Interface? link,
        Tunnel? tunnel,
        Outer? outer,
        Form form,
        ReadOnlySpan<Pinned> pieces
    )
    {
        (Time, Interface, Tunnel, Outer, Leaves, IsResumed, IsCut, Length, _stepCount) = (
            now,
            link,
            tunnel,
            outer,
            false,
            false,
            false,
            0,
            0
        );
        foreach (Pinned piece in pieces)
            Length += piece.Length;
        Show(form, pieces);
    }

    public void Show(Form form, ReadOnlySpan<Pinned> pieces)
    {
        (Form, _headLength) = (form, 0);
        foreach (Pinned piece in pieces)
        {
            int length = Math.Min(piece.Length, HeadSize - _headLength);
            piece.Span[..length].CopyTo(_head.AsSpan(_headLength));
            _headLength += length;
        }
    }

    /// <summary>Finds what the engine has changed in the bytes that were last shown.</summary>
    public void Compare(ReadOnlySpan<byte> now) =>
        Clamp = Contents.Mss is { } from && new Contents(Form, now).Mss is { } to && to != from ? (from, to) : null;

    /// <summary>
    /// Adds a step, or counts it into the last if that is the same. With no room left, only a drop replaces the last.
    /// </summary>
    public int Add(in Step step)
    {
        if (
            Steps is [.., var last]
            && step.Decision is Decision.Send or Decision.Deliver or Decision.Drop or Decision.Numbered
            && (last.Decision, last.Subject, last.Fate) == (step.Decision, step.Subject, step.Fate)
            && SameStart(last, step)
        )
        {
            ref Step same = ref _steps[_stepCount - 1];
            (same.Count, same.Lost) = (same.Count + step.Count, same.Lost + step.Lost);
            same.Number += step.Decision == Decision.Numbered ? 0 : step.Number;
        }
        else if (_stepCount < MaxSteps)
        {
            _steps[_stepCount++] = step;
        }
        else
        {
            IsCut = true;
            if (step.Fate is not null)
                _steps[^1] = step;
            return -1;
        }

        return _stepCount - 1;
    }

    public PacketTrace Copy()
    {
        var copy = (PacketTrace)MemberwiseClone();
        (copy._head, copy._steps) = (_head[.._headLength], _steps[.._stepCount]);
        return copy;
    }

    private static bool SameStart(in Step a, in Step b) =>
        a.Detail != EtherType.Mpls || LabelEntry.Read(a.Sent).Label == LabelEntry.Read(b.Sent).Label;
}
