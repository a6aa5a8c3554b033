using Plait.Dtls.Tunnels;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Node.Datapath.Underlay;

namespace Plait.Node.Datapath.Workers;

/// <summary>One thread's way from the engine to the sockets and devices.</summary>
internal sealed class Egress(int thread, DropCounters drops, EgressTargets targets) : IEgress
{
    private readonly UdpTransmitter _udpTransmitter = new(thread, drops, targets.Faults);
    private readonly DeviceTransmitter _deviceTransmitter = new(thread, drops, targets.Faults);
    private readonly RecordEncryptor? _encryptor = targets.Dtls is { } table
        ? new RecordEncryptor(table, thread, drops)
        : null;

    /// <summary>A thread's egress, behind the tunnels' queues if there are any.</summary>
    public static IEgress For(int thread, DropCounters drops, EgressTargets targets, Fib fib)
    {
        var egress = new Egress(thread, drops, targets);
        return fib.HasQueues ? new QueueingEgress(fib, drops, egress, targets.Pacer) : egress;
    }

    public void Send(DatagramBatch batch)
    {
        foreach (ref readonly PortQueue queue in batch.PortQueues)
        {
            TunnelSender sender = queue.Slot < 0 ? targets.Members[~queue.Slot] : targets.Tunnels[queue.Tunnel];
            if (sender.Settings.Dtls is null || _encryptor!.TrySeal(batch, queue))
                _udpTransmitter.Send(batch, queue, sender);
            else
                drops.TraceRecorder?.Sent(
                    batch,
                    queue.First,
                    DatagramBatch.End,
                    sender.Tunnel,
                    sender.OuterFrom(0),
                    DropReason.NoSession
                );
        }
    }

    public void Deliver(DeliveryBatch batch)
    {
        foreach (ref readonly Run run in batch.Runs)
            _deviceTransmitter.Write(batch, run, targets.Interfaces[run.Interface]);
    }

    public void Notify() => targets.Faults.Set();

    public void WakeOwner() => targets.Handovers.Set();

    public void WakeOam() => targets.Oam.Set();
}
