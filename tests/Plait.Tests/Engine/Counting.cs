using Plait.Engine.Core;
using Plait.Wire;

namespace Plait.Tests.Engine;

/// <summary>An egress that allocates nothing.</summary>
internal sealed class Counting : IEgress
{
    private readonly PinnedBuffer _scratch = new(DeliveryBatch.MaxHeader);
    private readonly Pinned[] _pieces = new Pinned[DeliveryBatch.MaxPieces];

    public int PortQueues { get; private set; }

    public int Pieces { get; private set; }

    public void Notify() { }

    public void WakeOam() { }

    public void WakeOwner() { }

    public void Send(DatagramBatch batch) => PortQueues += batch.PortQueues.Length;

    public void Deliver(DeliveryBatch batch)
    {
        foreach (Run run in batch.Runs)
            Pieces += batch.Gather(run, _scratch.All, _pieces);
    }
}
