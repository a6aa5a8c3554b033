using Plait.Dtls.Records;
using Plait.Engine;
using Plait.Engine.Interfaces;
using Plait.Engine.Tunnels;
using Plait.Node.Underlay;

namespace Plait.Node.Workers;

/// <summary>One thread's way from the engine to the sockets and devices.</summary>
internal sealed class Egress(int thread, DropCounters drops, Outlets outlets) : IEgress
{
    private readonly TrainSender _trains = new(thread, drops, outlets.Faults);
    private readonly RunWriter _runs = new(thread, drops, outlets.Faults);
    private readonly Sealer? _sealer = outlets.Dtls is { } table ? new Sealer(table, thread, drops) : null;

    public void Send(DatagramBatch batch)
    {
        foreach (ref readonly Lane lane in batch.Lanes)
        {
            TunnelSender sender = lane.Slot < 0 ? outlets.Members[~lane.Slot] : outlets.Tunnels[lane.Tunnel];
            if (sender.Settings.Dtls is null || _sealer!.TrySeal(batch, lane))
                _trains.Send(batch, lane, sender);
            else
                drops.Witness?.Sent(batch, lane.First, DatagramBatch.End, sender.Tunnel, sender.OuterFrom(0), Drop.NoSession);
        }
    }

    public void Deliver(DeliveryBatch batch)
    {
        foreach (ref readonly Run run in batch.Runs)
            _runs.Write(batch, run, outlets.Interfaces[run.Interface]);
    }

    public void Notify() => outlets.Faults.Set();

    public void WakeOwner() => outlets.Handovers.Set();

    public void WakeOam() => outlets.Oam.Set();
}
