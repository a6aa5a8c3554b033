using System.Buffers.Binary;
using Plait.Engine.Core;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.DetNet;

/// <summary>
/// The sending edge's part in <c>measure</c>: sends a query on each member as its data goes (RFC 9546 section 3), and
/// takes the replies. It belongs to the worker that owns the services.
/// </summary>
/// <remarks>
/// <c>Responder</c> is the part of relays and of the receiving edge. The state of both is in
/// <c>Tables/DetNet/Measuring</c>.
/// </remarks>
internal sealed class Querier
{
    // A query is stamped before its batch is sent, so a long batch would count as delay.
    private const int MaxServicesAtOnce = 4;
    private const int NodeIdShift = 12;

    private readonly Output _output;
    private readonly PacketReplication _replication;
    private readonly Dictionary<uint, OutgoingMember[]> _bySession;

    // Each service with queries to send is here once, under a time that is no later than they are due.
    private readonly PriorityQueue<Service, TimeSpan> _due;

    public Querier(IEnumerable<Service> services, Output output, PacketReplication replication)
    {
        _output = output;
        _replication = replication;
        Service[] senders = [.. services.Where(service => service.Schedule is not null || service.StopsMeasuring)];
        _due = new(senders.Select(service => (service, service.Schedule?.Due ?? TimeSpan.Zero)));
        _bySession = senders
            .SelectMany(service => service.To)
            .Where(member => member.Queries is not null)
            .GroupBy(member => member.Queries!.Session)
            .ToDictionary(same => same.Key, same => same.ToArray());
    }

    /// <summary>When <see cref="SendDue"/> should next be called.</summary>
    public TimeSpan? Deadline
    {
        get
        {
            if (!_due.TryPeek(out _, out TimeSpan due))
                return null;

            // A first query is due now. A busy worker would put off one that looked long overdue.
            return due == TimeSpan.Zero ? _output.Now : due;
        }
    }

    public void SendDue()
    {
        TimeSpan now = _output.Now;
        for (int turns = 0; turns < MaxServicesAtOnce && Deadline <= now; turns++)
        {
            Service service = _due.Dequeue();
            if (service.Schedule is not { } schedule)
            {
                SendLast(service);
                continue;
            }

            if (schedule.Due <= now)
            {
                SendQueries(service);
                schedule.Advance(now, service.Index);
            }

            _due.Enqueue(service, schedule.Due);
        }
    }

    /// <summary>Returns false unless this is the first reply to one of this node's queries.</summary>
    public bool TryTake(in LossDelayMessage reply)
    {
        if (reply.Code != LossMessage.Success || !_bySession.TryGetValue(reply.Session, out OutgoingMember[]? members))
            return false;

        foreach (OutgoingMember member in members)
        {
            if (member.Queries!.TryTake(reply, _output.Now, _output.ArrivedAt))
                return true;
        }

        return false;
    }

    private void SendQueries(Service service)
    {
        for (int place = 0; place < service.To.Length; place++)
        {
            QueryLog queries = service.To[place].Queries!;
            byte sequence = queries.NextSequence;
            Send(service, place, sequence, queries.Ask(_output.Now, _output.TimeOfDay));
        }
    }

    /// <summary>A query with no interval tells the far end to expect no more, so that it does not go down.</summary>
    private void SendLast(Service service)
    {
        for (int place = 0; place < service.To.Length; place++)
        {
            var query = LossDelayMessage.Query((uint)Random.Shared.NextInt64(), _output.TimeOfDay, sent: 0);
            Send(service, place, service.TakeOamSequence(), query with { Code = LossMessage.NoResponse });
        }
    }

    private void Send(Service service, int place, byte sequence, in LossDelayMessage query)
    {
        // Such a query is lost as the data is, but no drop of a tenant's packet should be counted for it.
        OutgoingMember member = service.To[place];
        if (!member.Sends)
            return;

        const int Start = PacketReplication.Headroom;
        Span<byte> buffer = stackalloc byte[Start + DetNetHeader.ChannelHeaderSize + query.Size];
        AssociatedChannel.Write(buffer[Start..], ChannelType.InferredLossAndDelay, sequence);

        // The member's place is the d-ACH's session, which has room for all 16.
        uint nodeAndSession = (service.NodeId << NodeIdShift) | (uint)place;
        BinaryPrimitives.WriteUInt32BigEndian(buffer[(Start + AssociatedChannel.HeaderSize)..], nodeAndSession);
        query.Write(buffer[(Start + DetNetHeader.ChannelHeaderSize)..]);

        (int dscp, byte tc) = service.LastMarks;
        var metadata = new DetNetMetadata(new TrafficClass(dscp, Ecn.NotEct), byte.MaxValue, tc);
        _replication.Copy(member, metadata, buffer, Start, []);
    }
}
