using System.Buffers;
using System.Collections.Concurrent;
using System.Text;
using Plait.Engine.Core.Tracing;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Status;

namespace Plait.Node.Management.Watching;

/// <summary>Tells in words what became of each packet that matches.</summary>
internal sealed class Tracer(NodeRuntime node, TraceRequest request)
    : TraceSession(node, request.Packets ?? new(), TraceRequest.DefaultCount)
{
    private const int MaxWaiting = 4096;
    private static readonly DropReason[] Reasons = Enum.GetValues<DropReason>();
    private static readonly TimeSpan KernelPoll = TimeSpan.FromMilliseconds(250),
        Settling = TimeSpan.FromMilliseconds(20);

    private readonly NodeRuntime _node = node;
    private readonly bool _json = request.Json;
    private readonly ConcurrentQueue<(PacketTrace Packet, long Turn)> _traces = [];
    private readonly PriorityQueue<PacketTrace, (TimeSpan, long)> _byTime = new();
    private readonly long[] _lost = new long[Reasons.Length];

    // The kernel's drops are known by their counts alone.
    private readonly Dictionary<DropReason, long> _kernel = StatusSource.KernelReasons.ToDictionary(
        reason => reason,
        node.CountDrops
    );
    private TimeSpan _asksKernelAt;
    private int _waiting;

    protected override string Doing => "tracing";

    public override void Followed(int thread, PacketTrace packet)
    {
        if (!WantsMore || !Filter.Matches(packet, onward: true))
            return;
        if (_waiting >= MaxWaiting)
        {
            Miss();
            return;
        }

        Interlocked.Increment(ref _waiting);
        _traces.Enqueue((packet.Copy(), Take()));
    }

    public override void Lost(DropReason reason, int packets)
    {
        if (WantsMore && Filter.Matches(reason))
            Interlocked.Add(ref _lost[(int)reason], packets);
    }

    protected override bool TryWrite(ArrayBufferWriter<byte> output)
    {
        if (Clock.Now >= _asksKernelAt)
            AskKernel();
        if (Array.FindIndex(_lost, packets => packets > 0) is var index and >= 0)
        {
            DropReason reason = Reasons[index];
            string rx = _kernel.ContainsKey(reason)
                ? "in the kernel, before Plait could read it"
                : "outside a packet's trace, as on the control thread or after a wait";
            Write(
                output,
                Clock.Now,
                rx,
                "",
                [TraceFormatter.Dropped(reason, Interlocked.Exchange(ref _lost[index], 0))],
                reason
            );
            return true;
        }

        // One worker can finish with the answer before another has with the question, so each waits a moment for
        // earlier ones.
        while (_traces.TryDequeue(out (PacketTrace Packet, long Turn) next))
            _byTime.Enqueue(next.Packet, (next.Packet.Time, next.Turn));
        if (!_byTime.TryPeek(out PacketTrace? packet, out _) || (!IsDetached && Clock.Now - packet.Time < Settling))
            return false;
        _byTime.Dequeue();
        Interlocked.Decrement(ref _waiting);
        Write(
            output,
            packet.Time,
            TraceFormatter.Arrival(packet),
            TraceFormatter.Layers(packet),
            TraceFormatter.Steps(packet),
            packet.Fate
        );
        return true;
    }

    private void AskKernel()
    {
        _asksKernelAt = Clock.Now + KernelPoll;
        foreach ((DropReason reason, long before) in _kernel.ToArray())
        {
            long now = _node.CountDrops(reason);
            _kernel[reason] = now;
            Lost(reason, (int)Math.Min(now - before, int.MaxValue));
        }
    }

    private void Write(
        ArrayBufferWriter<byte> output,
        TimeSpan when,
        string rx,
        string layers,
        IEnumerable<string> steps,
        DropReason? fate
    )
    {
        DateTime time = DateTime.UnixEpoch + UnixTime(when);
        if (!_json)
        {
            string[] lines =
            [
                $"#{Written + 1} {time:HH:mm:ss.ffffff} {rx}",
                .. steps.Prepend(layers).Where(line => line.Length > 0).Select(line => $"    {line}"),
            ];
            output.Write(Encoding.UTF8.GetBytes(string.Concat(lines.Select(line => UserText.Escape(line) + "\n"))));
            return;
        }

        var reply = new TraceReply(
            Written + 1,
            $"{time:yyyy-MM-dd'T'HH:mm:ss.ffffff'Z'}",
            rx,
            layers,
            steps,
            fate?.Name()
        );
        output.Write(StatusJson.Line(reply, StatusJson.Plain.TraceReply));
    }
}
