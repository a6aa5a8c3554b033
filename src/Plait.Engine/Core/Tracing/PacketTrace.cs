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
    private byte[] _changedHead = new byte[HeadSize];
    private Step[] _steps = new Step[MaxSteps];
    private int _headLength,
        _changedLength,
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

    /// <summary>The packet's first bytes as they came. Under DTLS, those of the record's content once it is opened.</summary>
    public ReadOnlySpan<byte> Head => _head.AsSpan(0, _headLength);

    /// <summary>The same bytes after the engine changed them in place, as it does a SYN's MSS; otherwise empty.</summary>
    public ReadOnlySpan<byte> ChangedHead => _changedHead.AsSpan(0, _changedLength);

    /// <summary>The length of all that <see cref="Head"/> is the start of.</summary>
    public int ContentLength { get; private set; }

    public Span<Step> Steps => _steps.AsSpan(0, _stepCount);

    /// <summary>Whether there were more steps than it has room for.</summary>
    public bool IsCut { get; private set; }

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
        Time = now;
        Interface = link;
        Tunnel = tunnel;
        Outer = outer;
        Leaves = false;
        IsResumed = false;
        IsCut = false;
        _stepCount = 0;
        Show(form, pieces);
        Length = ContentLength;
    }

    /// <summary>Copies the start of these bytes to <see cref="Head"/>.</summary>
    public void Show(Form form, ReadOnlySpan<Pinned> pieces)
    {
        Form = form;
        ContentLength = 0;
        _headLength = 0;
        _changedLength = 0;
        foreach (Pinned piece in pieces)
        {
            int length = Math.Min(piece.Length, HeadSize - _headLength);
            piece.Span[..length].CopyTo(_head.AsSpan(_headLength));
            _headLength += length;
            ContentLength += piece.Length;
        }
    }

    /// <summary>Sets <see cref="ChangedHead"/>, given the bytes that were last shown as they are now.</summary>
    public void KeepChanges(ReadOnlySpan<byte> now)
    {
        ReadOnlySpan<byte> head = now[.._headLength];
        if (head.SequenceEqual(Head))
            return;

        head.CopyTo(_changedHead);
        _changedLength = head.Length;
    }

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
            same.Count += step.Count;
            same.Lost += step.Lost;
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
        copy._head = Head.ToArray();
        copy._changedHead = ChangedHead.ToArray();
        copy._steps = Steps.ToArray();
        return copy;
    }

    private static bool SameStart(in Step a, in Step b) =>
        a.Detail != EtherType.Mpls || LabelEntry.Read(a.Sent).Label == LabelEntry.Read(b.Sent).Label;
}
