using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Engine.Interfaces;

/// <summary>Takes IP packets out of tunnels and toward the host.</summary>
internal sealed class InterfaceOutput(Tables tables, DropCounters drops, IEgress egress)
{
    private readonly DeliveryBatch _batch = new();

    /// <summary>Delivers a packet with this TTL to the interface with this index, if there is one.</summary>
    public void Deliver(int? target, in IpPacket packet, TrafficClass outer, byte ttl)
    {
        if (target is null)
        {
            drops.Record(Drop.NoRoute);
        }
        else if (ttl == 0)
        {
            drops.Record(Drop.TtlExpired);
        }
        else if (!Decapsulation.TryMerge(packet.TrafficClass, outer, out TrafficClass marks))
        {
            drops.Record(Drop.Congestion);
        }
        else
        {
            if (_batch.IsFull)
                Flush();
            _batch.Add(tables.Interfaces[target.Value], packet, ttl, marks);
        }
    }

    public void Flush()
    {
        if (_batch.Runs.IsEmpty)
            return;
        egress.Deliver(_batch);
        _batch.Clear();
    }
}
