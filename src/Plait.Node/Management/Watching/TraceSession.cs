using System.Buffers;
using Plait.Engine.Core.Tracing;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Control;
using Plait.Wire;

namespace Plait.Node.Management.Watching;

/// <summary>
/// A trace or a capture for one client. Workers fill a bounded queue and never wake anyone; what does not fit is
/// counted as missed.
/// </summary>
internal abstract class TraceSession(NodeRuntime node, PacketSelection selection, long defaultCount) : IObserver
{
    private const int PieceBytes = 64 * 1024;
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(20);

    private readonly TimeSpan _limit = OptionCheck.Time("duration", selection.Duration) ?? TimeSpan.MaxValue;
    private readonly long _count = OptionCheck.Number("count", selection.Count, 0, long.MaxValue) switch
    {
        null => defaultCount,
        0 => long.MaxValue,
        { } count => count,
    };
    private readonly TimeSpan _sinceEpoch = DateTime.UtcNow - DateTime.UnixEpoch - Clock.Now;
    private long _taken;
    private long _missed;

    protected PacketFilter Filter { get; } = Filters.Read(selection, node.Fib);

    protected long Written { get; private set; }

    protected long Missed => Volatile.Read(ref _missed);

    /// <summary>False once it has its count, so that what comes later costs no copy and is not missed.</summary>
    protected bool WantsMore => Volatile.Read(ref _taken) < _count;

    /// <summary>Whether all that it will get is in its queues.</summary>
    protected bool IsDetached { get; private set; }

    protected abstract string Doing { get; }

    public async Task<int> RunAsync(Reply reply)
    {
        var output = new ArrayBufferWriter<byte>();
        node.Attach(this);
        try
        {
            string limit = _count == long.MaxValue ? "" : $", for {TraceFormatter.Some(_count, "packet")}";
            await reply.NoteAsync($"{Doing} on {node.Current.Settings.Name}{limit}; Ctrl-C stops");
            foreach (string note in KernelPathNotes.Of(node.Current))
                await reply.NoteAsync(note);
            Begin(output);
            for (TimeSpan start = Clock.Now; Written < _count; output.ResetWrittenCount())
            {
                // Workers let go first, or under load the queues would never run dry.
                if (reply.IsStopped || Clock.Now - start >= _limit)
                    Detach();
                while (Written < _count && output.WrittenCount < PieceBytes && TryWrite(output))
                    Written++;
                if (output.WrittenCount > 0)
                    await reply.WriteAsync(output.WrittenMemory);
                else if (IsDetached)
                    break;
                else
                    await reply.PauseAsync(Poll);
            }
        }
        finally
        {
            Detach();
        }

        string missed = Missed > 0 ? $"; {Missed} more missed, since they came faster than they were read" : "";
        await reply.NoteAsync(TraceFormatter.Some(Written, "packet") + missed);
        return ExitCode.Success;
    }

    public virtual void Saw(int thread, PacketTrace packet, ReadOnlySpan<Pinned> bytes) { }

    public virtual void Followed(int thread, PacketTrace packet) { }

    public virtual void Lost(DropReason reason, int packets) { }

    protected long Take() => Interlocked.Increment(ref _taken);

    protected void Miss() => Interlocked.Increment(ref _missed);

    protected TimeSpan UnixTime(TimeSpan monotonic) => monotonic + _sinceEpoch;

    protected virtual void Begin(ArrayBufferWriter<byte> output) { }

    /// <summary>Writes the next packet, if one waits.</summary>
    protected abstract bool TryWrite(ArrayBufferWriter<byte> output);

    private void Detach()
    {
        if (!IsDetached)
            node.Detach(this);
        IsDetached = true;
    }
}
