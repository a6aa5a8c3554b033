using System.Runtime.CompilerServices;
using Plait.Engine.Bier;
using Plait.Engine.DetNet;
using Plait.Engine.Ethernet;
using Plait.Engine.Icmp;
using Plait.Engine.Interfaces;
using Plait.Engine.Ip;
using Plait.Engine.Mpls;
using Plait.Engine.Oam;
using Plait.Engine.Storage;
using Plait.Engine.Tracing;
using Plait.Engine.Tunnels;
using Plait.Wire;

// Every header is written before it is read, so clearing the stack for each packet would be wasted.
[module: SkipLocalsInit]

namespace Plait.Engine;

/// <summary>
/// One worker's way into the engine. Every packet given to it reaches the egress or a drop counter by the next
/// <see cref="Flush"/>, and its memory is borrowed until then. Only what is ordered or handed to another
/// thread is kept for longer, as a copy. Nothing here allocates or throws.
/// </summary>
internal sealed class Forwarder
{
    private readonly Tables _tables;
    private readonly int _worker;
    private readonly DropCounters _drops;
    private readonly Output _output;
    private readonly IpDelivery _delivery;
    private readonly LabelSwitch _switch;
    private readonly PacketInput _packets;
    private readonly FrameInput _frames;
    private readonly UnderlayErrors _underlay;
    private readonly IEgress _egress;
    private readonly IRecordInput? _records;
    private readonly Handover<Errand>? _handover;
    private readonly ServiceIngress _edge;
    private readonly ServiceReceiver _services;
    private readonly ReportPost _reports;
    private readonly OamPost _oam;
    private readonly BierReceiver _bier;

    public Forwarder(Tables tables, int worker, DropCounters drops, IEgress egress, IRecordInput? records = null)
    {
        (_tables, _worker, _drops, _egress, _records) = (tables, worker, drops, egress, records);
        _output = new Output(drops, egress);
        var errors = new IcmpErrors(tables, _output);
        var pseudowires = new Pseudowires(tables, drops, _output);
        var oversize = new Oversize(drops, _output, errors);
        var router = new IpRouter(tables, drops, _output, errors, oversize);
        _oam = new OamPost(tables.Oam, worker, _output, egress);
        _delivery = new IpDelivery(tables, _output, router, _oam);

        Lookup lookup = (in arrival, labels) => _switch!.Switch(arrival, labels);
        var replicator = new Replicator(tables, drops, _output);
        _handover = tables.Services.Handovers.ElementAtOrDefault(worker);
        _edge = new ServiceIngress(tables, drops, errors, oversize, replicator, _handover);
        var onward = new ServiceEgress(tables, drops, replicator, _delivery, pseudowires, _oam, lookup);
        _services = new ServiceReceiver(tables.Services, _output, onward, _handover);

        var copies = new BierSender(worker, drops, _output);
        _reports = new ReportPost(tables.Bier.Reports.ElementAtOrDefault(worker), drops, egress);
        var bfir = new BierIngress(worker, drops, oversize, copies, _reports);
        _bier = new BierReceiver(worker, tables, drops, _output, copies, _reports, _delivery, pseudowires, _oam, lookup);

        _switch = new LabelSwitch(worker, tables, drops, _output, errors, _delivery, pseudowires, _services, _bier, _oam);
        _packets = new PacketInput(worker, tables, drops, _output, router, _edge, bfir);
        _frames = new FrameInput(worker, drops, _output, _switch, pseudowires, _edge, bfir);
        _underlay = new UnderlayErrors(tables, _output, errors);
        Echoes = worker == tables.Services.Owner ? new EchoSender(_output, replicator, copies) : null;
    }

    /// <summary>Only the worker that owns the services has it.</summary>
    public EchoSender? Echoes { get; }

    /// <summary>The caller's monotonic clock, which it sets before each batch.</summary>
    public TimeSpan Now { get => _output.Now; set => _output.Now = value; }

    /// <summary>When <see cref="Expire"/> is next due, if any packet is held.</summary>
    public TimeSpan? Deadline => _services.Deadline;

    /// <summary>Takes an IP packet or a frame from an interface, which may stand for many segments.</summary>
    public void FromInterface(Interface ingress, Pinned bytes, in VirtioNetHeader offload)
    {
        Witness? witness = ReadyWitness();
        witness?.Begin(ingress, null, null, Contents.FormOf(ingress), bytes);
        if (ingress.Settings.CarriesFrames)
            _frames.Take(ingress, bytes.Span, offload);
        else
            _packets.Take(ingress, bytes.Span, offload);
        witness?.End();
    }

    /// <summary>Takes UDP payloads that lie end to end, each of <paramref name="datagramSize"/> bytes but the last.</summary>
    public void FromNetwork(Endpoint endpoint, in OuterHeader outer, Pinned train, int datagramSize)
    {
        if (_drops.Witness is null)
            Take(endpoint, outer, train, datagramSize);
        else
            TakeWitnessed(endpoint, outer, train, datagramSize);
    }

    /// <summary>Takes one packet of a tunnel's payload: a datagram, or what a record held.</summary>
    public void FromTunnel(in Arrival arrival, ReadOnlySpan<byte> packet)
    {
        Payload payload = arrival.Tunnel!.Settings.Payload;
        if (payload == Payload.Mpls)
            _switch.Switch(arrival, packet);
        else if ((payload == Payload.Bier ? _bier.Receive(arrival, packet) : DeliverIp(arrival, packet)) is { } reason)
            _drops.Record(reason);
    }

    /// <summary>Takes an ICMP message that reached the host, and whose checksum is right. Most are not about tunnels.</summary>
    public void FromIcmp(ReadOnlySpan<byte> message, bool v6) => _underlay.Take(message, v6);

    /// <summary>For the worker that owns the services: takes up to this many packets from each other worker, and returns whether more may wait.</summary>
    public bool FromWorkers(int most)
    {
        bool more = false;
        foreach (Handover<Errand> giver in _tables.Services.Handovers)
        {
            int taken = 0;
            for (; taken < most && giver.TryTake(out Errand errand, out ReadOnlySpan<byte> bytes); taken++)
                Take(errand, bytes);
            Flush();
            giver.Release();
            more |= taken == most;
        }

        return more;
    }

    /// <summary>
    /// Takes over from the same worker's forwarder of the tables before a reload. The worker that owns the services
    /// goes last, since it first has to finish what the others handed it.
    /// </summary>
    public void TakeOver(Forwarder old, Succession succession)
    {
        _edge.Inherit(old._edge, succession);
        if (_worker != _tables.Services.Owner)
            return;

        old.FromWorkers(int.MaxValue);
        old._services.Leave(succession);
        old.Flush();
        succession.HandOnServices();
        _services.Resume();
    }

    /// <summary>Sends on the held packets whose time is up.</summary>
    public void Expire() => _services.Expire();

    public void Flush()
    {
        if (_handover?.TryPublish() == true)
            _egress.WakeOwner();
        _reports.Flush();
        _oam.Flush();
        _records?.Flush();
        _output.Flush();
        _services.Reclaim();
        _drops.Witness?.Close();
    }

    private void Take(Endpoint endpoint, in OuterHeader outer, Pinned train, int datagramSize)
    {
        int count = train.Length <= datagramSize ? 1 : (train.Length + datagramSize - 1) / datagramSize;
        int index = endpoint.Remotes.Find(outer.Source);
        if (index is PrefixTable.None or Endpoint.Elsewhere)
        {
            _drops.Record(Drop.UnknownSource, index == PrefixTable.None ? count : 0);
            return;
        }

        Tunnel tunnel = _tables.TunnelAt(index);
        if (_tables.TenantLinks.Forbids(outer.Link, tunnel))
        {
            _drops.Record(Drop.TenantLink, count);
            return;
        }

        if (outer.ZeroChecksum && !tunnel.Settings.ZeroChecksum)
        {
            _drops.Record(Drop.ZeroChecksum, count);
            return;
        }

        tunnel.Counters.CountReceived(_worker, count, train.Length);
        if (outer.ZeroChecksum)
            tunnel.Counters.CountZeroChecksums(_worker, count);

        var arrival = new Arrival(index, tunnel, outer.TrafficClass, outer.SourcePort);
        for (int i = 0, at = 0; i < count; i++, at += datagramSize)
        {
            ReadOnlySpan<byte> datagram = train.Span.Slice(at, Math.Min(datagramSize, train.Length - at));
            if (tunnel.Settings.Dtls is null)
                FromTunnel(arrival, datagram);
            else
                _records!.Take(this, arrival, outer.Source, datagram);
        }
    }

    private void TakeWitnessed(Endpoint endpoint, in OuterHeader outer, Pinned train, int datagramSize)
    {
        Tunnel? tunnel = endpoint.Remotes.Find(outer.Source) is var index and not (PrefixTable.None or Endpoint.Elsewhere) ? _tables.TunnelAt(index) : null;
        Form form = tunnel is { Settings.Dtls: null } ? Contents.FormOf(tunnel.Settings.Payload) : Form.Opaque;
        do
        {
            Pinned datagram = train.Slice(0, Math.Min(datagramSize, train.Length));
            ReadyWitness()!.Begin(null, tunnel, new Outer(outer.Source, outer.SourcePort, endpoint.Local, endpoint.Port, outer.TrafficClass, ZeroChecksum: outer.ZeroChecksum), form, datagram);
            Take(endpoint, outer, datagram, datagram.Length);
            _drops.Witness!.End();
            train = train.Slice(datagram.Length);
        }
        while (train.Length > 0);
    }

    private void Take(in Errand errand, ReadOnlySpan<byte> bytes)
    {
        (int target, Envelope envelope) = errand;
        Witness? witness = ReadyWitness();
        if (target < 0)
        {
            Service service = _tables.Services.All[~target];
            Interface ingress = _tables.Interfaces[service.Settings.Ingress!.Value];
            witness?.Begin(ingress, null, null, Contents.FormOf(ingress), Pinned.Within(bytes), isResumed: true);
            _edge.Enter(service, envelope, [], [], bytes);
        }
        else
        {
            witness?.Begin(null, _tables.TunnelAt(envelope.Tunnel), null, Form.ControlWord, Pinned.Within(bytes), isResumed: true);
            if (_services.Receive(_tables.Services.Receivers[target], envelope, bytes) is { } reason)
                _drops.Record(reason);
        }

        witness?.End();
    }

    private Witness? ReadyWitness()
    {
        if (_drops.Witness is { IsFull: true })
            Flush();
        return _drops.Witness;
    }

    private Drop? DeliverIp(in Arrival arrival, ReadOnlySpan<byte> datagram) =>
        IpPacket.TryParse(datagram, out IpPacket packet) ? _delivery.Deliver(arrival.Tunnel!.Settings.Deliver, arrival, packet, packet.Ttl) : Drop.Malformed;
}
