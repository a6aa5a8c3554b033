using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.DetNet;

/// <summary>
/// The packet replication function (PRF, RFC 8964 section 4.2.2.1). Headers are built backward: a packet is the part of
/// a buffer from <c>start</c> on, and then a payload that all copies share. Each layer writes itself before that.
/// </summary>
internal sealed class PacketReplication(Fib fib, DropCounters drops, Output output)
{
    /// <summary>What a buffer must have before the packet's start.</summary>
    public const int Headroom =
        ServiceSettings.MaxNesting * (LabelStack.MaxPushed * LabelEntry.Size + DetNetControlWord.Size);

    /// <summary>Polices a packet that enters a service, gives it the next number, and replicates it.</summary>
    public void Originate(
        Service service,
        in DetNetMetadata metadata,
        scoped Span<byte> buffer,
        int start,
        ReadOnlySpan<byte> payload
    )
    {
        if (!service.Admit(buffer.Length - start + payload.Length, output.Now))
        {
            drops.Record(DropReason.RateLimit);
            return;
        }

        service.LastMarks = ((byte)metadata.TrafficClass.Dscp, metadata.Tc);
        start -= DetNetControlWord.Size;
        uint sequence = service.TakeSequence();
        new DetNetControlWord(sequence).Write(buffer[start..]);
        drops.TraceRecorder?.Note(Decision.Numbered, service, sequence);
        Replicate(service, metadata, buffer, start, payload);
    }

    /// <summary>Sends a packet that has its number to each member.</summary>
    public void Replicate(
        Service service,
        in DetNetMetadata metadata,
        scoped Span<byte> buffer,
        int start,
        ReadOnlySpan<byte> payload
    )
    {
        foreach (OutgoingMember member in service.To)
            Copy(member, metadata, buffer, start, payload);
    }

    public void Copy(
        OutgoingMember member,
        in DetNetMetadata metadata,
        scoped Span<byte> buffer,
        int start,
        ReadOnlySpan<byte> payload
    )
    {
        ReadOnlySpan<uint> labels = member.Settings.Labels.AsSpan();
        int top = start - member.StackSize;
        byte tc = member.Settings.Tc ?? metadata.Tc;
        for (int i = 0; i < labels.Length; i++)
        {
            bool isLast = i == labels.Length - 1;
            new LabelEntry(labels[i], tc, isLast, isLast ? metadata.Ttl : fib.TtlModel.Pushed(metadata.Ttl)).Write(
                buffer[(top + i * LabelEntry.Size)..]
            );
        }

        // An aggregate is a flow of its own, whose relays never see the labels inside.
        member.Counters.Copies++;
        if (member.Tunnel is not { } tunnel)
            Originate(member.Aggregate!, metadata with { Ttl = byte.MaxValue, Tc = tc }, buffer, top, payload);
        else if (!Send(member, tunnel, metadata.TrafficClass, buffer[top..], payload))
            member.Counters.Dropped++;
    }

    private bool Send(
        OutgoingMember member,
        Tunnel tunnel,
        TrafficClass marks,
        scoped ReadOnlySpan<byte> header,
        ReadOnlySpan<byte> payload
    )
    {
        if (!member.Sends || (marks.Ecn == Ecn.Ce && !tunnel.Settings.Ecn))
        {
            drops.Record(member.Sends ? DropReason.Congestion : DropReason.TunnelDown);
            return false;
        }

        TxMetadata usual = TxMetadata.To(tunnel, default, marks, LabelEntry.Read(header).Ttl, EtherType.Mpls);
        var outer = new TrafficClass(member.Settings.Dscp ?? usual.TrafficClass.Dscp, usual.TrafficClass.Ecn);
        return output.Send(usual with { Slot = member.Slot, TrafficClass = outer }, header, payload);
    }
}
