using Plait.Engine.Core.Tracing;
using Plait.Model;

namespace Plait.Engine.Core;

/// <summary>One thread's drops. Only that thread writes them, so counting needs no lock.</summary>
internal sealed class DropCounters
{
    private readonly long[] _counts = new long[Enum.GetValues<DropReason>().Length];

    /// <summary>
    /// Null unless a trace or a capture runs. It is kept here since every stage has these counters, and it changes only
    /// between batches.
    /// </summary>
    public TraceRecorder? TraceRecorder { get; set; }

    public long this[DropReason reason] => Volatile.Read(ref _counts[(int)reason]);

    public void Record(DropReason reason, int packets = 1)
    {
        RecordAtEgress(reason, packets);
        TraceRecorder?.Dropped(reason, packets);
    }

    /// <summary>For packets that are not the one in hand, such as those that wait in a queue. There may be none.</summary>
    public void Lose(DropReason reason, int packets)
    {
        if (packets == 0)
            return;
        RecordAtEgress(reason, packets);
        TraceRecorder?.Lose(reason, packets);
    }

    /// <summary>The egress tells the recorder itself, since the packets are not the one in hand.</summary>
    public void RecordAtEgress(DropReason reason, int packets) => _counts[(int)reason] += packets;
}
