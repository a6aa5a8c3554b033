using Plait.Engine;
using Plait.Engine.Interfaces;
using Plait.Linux;
using Plait.Node.Devices;
using Plait.Wire;

namespace Plait.Node.Workers;

/// <summary>Writes runs of packets to their devices, and counts what became of them.</summary>
internal sealed class RunWriter(int worker, DropCounters drops, EventFd faults)
{
    private readonly PinnedBuffer _header = new(DeliveryBatch.MaxHeader);
    private readonly Pinned[] _pieces = new Pinned[DeliveryBatch.MaxPieces];

    public bool Write(DeliveryBatch batch, in Run run, AttachedInterface target)
    {
        IoResult result = target.Device.Write(_pieces.AsSpan(0, batch.Gather(run, _header.All, _pieces)));
        if (!result.Failed)
        {
            target.Interface.Counters.CountSent(worker, run.Count, run.WireBytes);
            return true;
        }

        if (run.Count == 1 || result.Error != Errno.EINVAL)
        {
            drops.Record(result.Error == Errno.EMSGSIZE ? Drop.TooBig : Drop.DeliveryFailed, run.Count);
            return false;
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
