using Plait.Engine.Core;
using Plait.Linux;
using Plait.Model;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Node.Datapath.Workers;

/// <summary>Writes runs of packets to their devices, and counts what became of them.</summary>
internal sealed class DeviceTransmitter(int worker, DropCounters drops, EventFd faults)
{
    private readonly PinnedBuffer _header = new(DeliveryBatch.MaxHeader);
    private readonly Pinned[] _pieces = new Pinned[DeliveryBatch.MaxPieces];

    public bool Write(DeliveryBatch batch, in Run run, AttachedInterface target)
    {
        Span<Pinned> pieces = _pieces.AsSpan(0, batch.Gather(run, _header.All, _pieces));
        IoResult result = target.Device.Write(pieces);
        if (run.Count == 1 || result.Error != Errno.EINVAL)
        {
            DropReason? fate =
                !result.Failed ? null
                : result.Error == Errno.EMSGSIZE ? DropReason.TooBig
                : DropReason.DeliveryFailed;
            if (fate is null)
                target.Interface.Counters.CountSent(worker, run.Count, run.WireBytes);
            else
                drops.RecordAtEgress(fate.Value, run.Count);
            if (drops.TraceRecorder is { } recorder)
            {
                pieces[0] = pieces[0].Slice(VirtioNetHeader.Size);
                recorder.Delivered(batch, run, target.Interface, pieces, fate);
            }

            return fate is null;
        }

        bool allWritten = true;
        for (int packet = run.First; packet != DeliveryBatch.End; packet = batch.Next(packet))
            allWritten &= Write(batch, batch.Single(run, packet), target);
        if (allWritten)
        {
            target.Interface.Offloads &= ~run.Offload;
            faults.Set();
        }

        return allWritten;
    }
}
