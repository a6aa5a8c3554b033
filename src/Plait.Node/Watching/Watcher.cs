using System.Buffers;
using Plait.Engine;
using Plait.Engine.Tracing;
using Plait.Node.Control;
using Plait.Wire;

namespace Plait.Node.Watching;

/// <summary>A trace or a capture for one client. Workers fill a bounded queue and never wake anyone; what does not fit is counted as missed.</summary>
internal abstract class Watcher(RunningNode node, Request request, long usualCount) : IObserver
{
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(20);

    private readonly TimeSpan _limit = request.Time("duration") ?? TimeSpan.MaxValue;
    private readonly long _count = request.Number("count", 0, long.MaxValue) switch { null => usualCount, 0 => long.MaxValue, { } count => count };
    private readonly TimeSpan _sinceEpoch = DateTime.UtcNow - DateTime.UnixEpoch - Clock.Now;
    private long _missed;

    protected PacketFilter Filter { get; } = Filters.Read(request, node.Tables);

    protected long Written { get; private set; }

    protected long Missed => Volatile.Read(ref _missed);

    protected abstract string Doing { get; }

    public async Task<int> RunAsync(Reply reply)
    {
        var output = new ArrayBufferWriter<byte>();
        node.Attach(this);
        try
        {
            await reply.NoteAsync($"{Doing} on {node.Current.Settings.Name}{(_count == long.MaxValue ? "" : $", for {_count} packet(s)")}; Ctrl-C stops");
            Begin(output);
            for ((TimeSpan start, bool ends) = (Clock.Now, false); !ends && Written < _count; output.ResetWrittenCount())
            {
                ends = reply.IsStopped || Clock.Now - start >= _limit;
                while (Written < _count && (ends || output.WrittenCount < 1 << 16) && output.WrittenCount < 32 << 20 && TryWrite(output))
                    Written++;
                await reply.WriteAsync(output.WrittenMemory);
                if (output.WrittenCount == 0)
                    await reply.PauseAsync(Poll);
            }
        }
        finally
        {
            node.Detach(this);
        }

        // What came after the last that was wanted is not missed.
        await reply.NoteAsync($"{Written} packet(s){(Missed > 0 && Written < _count ? $"; {Missed} more were missed, since they came faster than they were read" : "")}");
        return Reply.Success;
    }

    public virtual void Saw(int thread, Journey packet, ReadOnlySpan<Pinned> bytes)
    {
    }

    public virtual void Followed(int thread, Journey packet)
    {
    }

    public virtual void Lost(Drop reason, int packets)
    {
    }

    protected void Miss() => Interlocked.Increment(ref _missed);

    protected TimeSpan UnixTime(TimeSpan monotonic) => monotonic + _sinceEpoch;

    protected virtual void Begin(ArrayBufferWriter<byte> output)
    {
    }

    /// <summary>Writes the next packet, if one waits.</summary>
    protected abstract bool TryWrite(ArrayBufferWriter<byte> output);
}
