using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.DetNet;

/// <summary>
/// The part of a relay and of the receiving edge in <c>measure</c>. It belongs to the worker that owns the services.
/// </summary>
/// <remarks>
/// A service runs one way, so a reply has no labels to go back under. It goes on the associated channel of the tunnel
/// that the query's first copy came by, and each relay sends it on in the same way. So a reply goes only to a
/// configured neighbor, at most once for a query, and is the shorter of the two.
/// </remarks>
internal sealed class Responder(Fib fib, Output output, PacketReplication replication)
{
    private const int ChannelSize = LabelEntry.Size + AssociatedChannel.HeaderSize;

    private readonly SessionIndex _index = new();

    /// <summary>After a reload, takes on the sessions that the services have heard already.</summary>
    public void Resume()
    {
        foreach (Service service in fib.Services.All)
        {
            foreach (HeardSession session in service.Sessions?.All ?? [])
                _index.Add(session);
        }
    }

    /// <summary>Takes a query that has come on a member, from its d-ACH on.</summary>
    public DropReason? TakeQuery(IncomingMember member, in DetNetMetadata metadata, ReadOnlySpan<byte> bytes)
    {
        Service service = member.Service;
        service.CountOam();
        if (!LossDelayMessage.TryParse(bytes[DetNetHeader.ChannelHeaderSize..], out LossDelayMessage query))
            return DropReason.Malformed;
        if (query.IsResponse)
            return DropReason.AssociatedChannel;

        output.TraceRecorder?.Note(Decision.Query, service, query.Sent);
        if (query.Verdict == LossMessage.Success)
            member.HearQuery(IntervalOf(query), output.Now);

        // Eight bits would wrap during an outage, so copies are known by their session, timestamp and count.
        HeardSessions sessions = service.Sessions ??= new HeardSessions();
        HeardSession? session = sessions.Find(query.Session);
        if (session?.Has(query.Tag) == true)
            return DropReason.Duplicate;
        if (!sessions.Limit.TryTake(1, output.Now))
            return DropReason.OamLimit;

        session ??= sessions.Begin(query.Session, _index);
        long receivedBefore = session.Received;
        var wayBack = new WayBack((member.ReplyTunnel ?? fib.TunnelAt(metadata.Tunnel)).Id, metadata.TrafficClass.Dscp);
        bool wantsReply = query.Code != LossMessage.NoResponse;

        // An edge that can deliver nothing must not let the sender think that it does.
        bool delivers = service.Ends && service.Egress is not { IsUp: false };
        session.Add(query.Tag, wantsReply && !delivers ? wayBack : null, output.Now);

        bool relays = service.To.Length > 0 && metadata.Ttl > 1;
        if (relays)
            Relay(service, metadata, bytes);
        if (delivers && wantsReply)
            return Answer(query, receivedBefore, wayBack);
        return relays ? null : DropReason.AssociatedChannel;
    }

    /// <summary>Sends a reply on toward the node that its query came from.</summary>
    public DropReason? Return(in LossDelayMessage reply)
    {
        DropReason reason = DropReason.AssociatedChannel;
        for (HeardSession? session = _index.Find(reply.Session); session is not null; session = session.Next)
        {
            if (session.TakeWayBack(reply.Tag) is { } wayBack)
                return Send(reply, wayBack);
            if (session.Has(reply.Tag))
                reason = DropReason.Duplicate;
        }

        return reason;
    }

    private static TimeSpan? IntervalOf(in LossDelayMessage query) =>
        query.IntervalMilliseconds is { } interval ? TimeSpan.FromMilliseconds(interval) : null;

    private void Relay(Service service, in DetNetMetadata metadata, ReadOnlySpan<byte> bytes)
    {
        DetNetMetadata onward = metadata with { Ttl = (byte)(metadata.Ttl - 1) };
        Span<byte> buffer = stackalloc byte[PacketReplication.Headroom];
        replication.Replicate(service, onward, buffer, PacketReplication.Headroom, bytes);
    }

    private DropReason? Answer(in LossDelayMessage query, long receivedBefore, WayBack wayBack) =>
        Send(query.Answer(output.ArrivedAt, output.TimeOfDay, receivedBefore, MeasureSettings.MinInterval), wayBack);

    private DropReason? Send(in LossDelayMessage reply, WayBack wayBack)
    {
        // The group of a multicast tunnel would hear each of its receivers' replies.
        if (
            fib.FindTunnel(wayBack.Tunnel)
            is not { TakesLabels: true, Settings: { Sends: true, IsMulticast: false } } tunnel
        )
            return DropReason.AssociatedChannel;
        if (!tunnel.CanSend)
            return DropReason.TunnelDown;

        Span<byte> bytes = stackalloc byte[ChannelSize + reply.Size];
        new LabelEntry(Labels.Gal, (byte)(wayBack.Dscp >> 3), isBottom: true, ttl: 1).Write(bytes);
        AssociatedChannel.Write(bytes[LabelEntry.Size..], ChannelType.InferredLossAndDelay);
        reply.Write(bytes[ChannelSize..]);
        int slot = tunnel.SlotOf(default(FlowHash).With(reply.Session));
        output.SendOam(tunnel, slot, bytes, new TrafficClass(wayBack.Dscp, Ecn.NotEct));
        return null;
    }
}
