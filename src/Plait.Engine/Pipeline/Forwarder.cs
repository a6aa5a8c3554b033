using System.Runtime.CompilerServices;
using Plait.Engine.Bier;
using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.DetNet;
using Plait.Engine.Ethernet;
using Plait.Engine.Icmp;
using Plait.Engine.Ip;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

// Every header is written before it is read, so clearing the stack for each packet would be wasted.
[module: SkipLocalsInit]

namespace Plait.Engine.Pipeline;

/// <summary>
/// One worker's way into the engine. Every packet given to it reaches the egress or a drop counter by the next
/// <see cref="Flush"/>, and its memory is borrowed until then. Only what is ordered or handed to another
/// thread is kept for longer, as a copy. Nothing here allocates or throws.
/// </summary>
/// <remarks>
/// This is the engine's entry point. From an interface, packets go by <c>PacketInput</c> or <c>FrameInput</c>. From a
/// tunnel, they go by <c>LabelSwitch</c>, <c>BierReceiver</c> or <c>IpDelivery</c>. Every stage reads the <c>Fib</c>,
/// and ends in <c>Output</c> or a <c>DropReason</c>.
/// </remarks>
internal sealed class Forwarder
{
    private readonly Fib _fib;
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
    private readonly SpscRing<DetNetHandoff>? _handover;
    private readonly ServiceIngress _edge;
    private readonly ServiceReceiver _services;
    private readonly Measurements _measurements;
    private readonly IgmpPunt _reports;
    private readonly HelloPunt _hellos;
    private readonly OamPunt _oam;
    private readonly BierReceiver _bier;

    public Forwarder(
        Fib fib,
        int worker,
        DropCounters drops,
        IEgress egress,
        IRecordInput? records = null,
        Func<TimeSpan>? systemClock = null
    )
    {
        _fib = fib;
        _worker = worker;
        _drops = drops;
        _egress = egress;
        _records = records;
        _output = new Output(drops, egress) { SystemClock = systemClock };
        var errors = new IcmpErrors(fib, _output);
        var pseudowires = new Pseudowires(fib, drops, _output);
        var oversize = new Oversize(drops, _output, errors);
        var router = new IpRouter(fib, drops, _output, errors, oversize);
        _oam = new OamPunt(fib.Oam, worker, _output, egress);
        _delivery = new IpDelivery(fib, _output, router, _oam);

        Lookup lookup = (in rx, labels) => _switch!.Switch(rx, labels);
        var replication = new PacketReplication(fib, drops, _output);
        _handover = fib.Services.Handovers.ElementAtOrDefault(worker);
        _edge = new ServiceIngress(fib, drops, errors, oversize, replication, _handover);
        var onward = new ServiceEgress(fib, drops, replication, _delivery, pseudowires, _oam, lookup);
        _measurements = new Measurements(fib, _output, replication, _handover);
        _services = new ServiceReceiver(fib, _output, onward, _measurements.Responder, _handover);

        var copies = new BierSender(worker, drops, _output);
        _reports = new IgmpPunt(fib.Bier.Reports.ElementAtOrDefault(worker), drops, egress);
        _hellos = new HelloPunt(fib.Bier.Hellos.ElementAtOrDefault(worker), _output, egress);
        var bfir = new BierIngress(worker, fib.Bier.Loops, drops, oversize, copies, _reports, _hellos);
        _bier = new BierReceiver(
            worker,
            fib,
            drops,
            _output,
            copies,
            _reports,
            _hellos,
            _delivery,
            pseudowires,
            _oam,
            lookup
        );

        _switch = new LabelSwitch(
            worker,
            fib,
            drops,
            _output,
            errors,
            _delivery,
            pseudowires,
            _services,
            _measurements,
            _bier,
            _oam
        );
        _packets = new PacketInput(worker, fib, drops, _output, router, _edge, bfir);
        _frames = new FrameInput(worker, drops, _output, _switch, pseudowires, _edge, bfir);
        _underlay = new UnderlayErrors(fib, _output, errors);
        Echoes = worker == fib.Services.Owner ? new EchoSender(_output, replication, copies) : null;
    }

    /// <summary>Only the worker that owns the services has it.</summary>
    public EchoSender? Echoes { get; }

    /// <summary>The caller's monotonic clock, which it sets before each batch.</summary>
    public TimeSpan Now
    {
        get => _output.Now;
        set => _output.Now = value;
    }

    /// <summary>When <see cref="Expire"/> is next due, if any packet is held or any service is measured.</summary>
    public TimeSpan? Deadline
    {
        get
        {
            TimeSpan? held = _services.Deadline;
            TimeSpan? query = _measurements.Querier.Deadline;
            return held is null || query < held ? query : held;
        }
    }

    /// <summary>Takes an IP packet or a frame from an interface, which may stand for many segments.</summary>
    public void FromInterface(Interface ingress, Pinned bytes, in VirtioNetHeader offload)
    {
        TraceRecorder? recorder = PrepareRecorder();
        recorder?.Begin(ingress, null, null, Forms.Of(ingress), bytes);
        _output.Share = ingress.Share;
        if (ingress.Settings.CarriesFrames)
            _frames.Take(ingress, bytes.Span, offload);
        else
            _packets.Take(ingress, bytes.Span, offload);
        recorder?.End();
    }

    /// <summary>
    /// Takes UDP payloads that lie end to end, each of <paramref name="datagramSize"/> bytes but the last.
    /// </summary>
    public void FromNetwork(Endpoint endpoint, in OuterHeader outer, Pinned train, int datagramSize)
    {
        if (_drops.TraceRecorder is null)
            Take(endpoint, outer, train, datagramSize);
        else
            TakeRecorded(endpoint, outer, train, datagramSize);
    }

    /// <summary>Takes one packet of a tunnel's payload: a datagram, or what a record held.</summary>
    public void FromTunnel(in RxMetadata rx, ReadOnlySpan<byte> packet)
    {
        Payload payload = rx.Tunnel!.Settings.Payload;
        if (payload == Payload.Mpls)
            _switch.Switch(rx, packet);
        else if ((payload == Payload.Bier ? _bier.Receive(rx, packet) : DeliverIp(rx, packet)) is { } reason)
            _drops.Record(reason);
    }

    /// <summary>
    /// Takes an ICMP message that reached the host, and whose checksum is right. Most are not about tunnels.
    /// </summary>
    public void FromIcmp(ReadOnlySpan<byte> message, bool v6) => _underlay.Take(message, v6);

    /// <summary>
    /// Takes up to this many packets from each other worker, and returns whether more may wait. Runs on the worker that
    /// owns the services.
    /// </summary>
    public bool FromWorkers(int most)
    {
        bool more = false;
        foreach (SpscRing<DetNetHandoff> giver in _fib.Services.Handovers)
        {
            int taken = 0;
            for (; taken < most && giver.TryTake(out DetNetHandoff handoff, out ReadOnlySpan<byte> bytes); taken++)
                Take(handoff, bytes);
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
    public void TakeOver(Forwarder old)
    {
        _edge.FollowFragments(old._edge);
        if (_worker != _fib.Services.Owner)
            return;

        old.FromWorkers(int.MaxValue);
        old._services.Leave(_fib);
        old.Flush();
        _services.Resume();
    }

    /// <summary>Sends on the held packets whose time is up, and sends the measurements that are due.</summary>
    public void Expire()
    {
        _output.KernelTimestamp = TimeSpan.Zero;
        _services.Expire();
        _measurements.Querier.SendDue();
    }

    public void Flush()
    {
        if (_handover?.TryPublish() == true)
            _egress.WakeOwner();
        _reports.Flush();
        _hellos.Flush();
        _oam.Flush();
        _records?.Flush();
        _output.Flush();
        _services.Reclaim();
        _drops.TraceRecorder?.Close();
    }

    private void Take(Endpoint endpoint, in OuterHeader outer, Pinned train, int datagramSize)
    {
        int count = train.Length <= datagramSize ? 1 : (train.Length + datagramSize - 1) / datagramSize;
        int index = endpoint.Remotes.Find(outer.Source);
        if (index is LpmTrie.None or Endpoint.Elsewhere)
        {
            _drops.Record(DropReason.UnknownSource, index == LpmTrie.None ? count : 0);
            return;
        }

        Tunnel tunnel = _fib.TunnelAt(index);
        if (_fib.TenantLinks.Forbids(outer.Link, tunnel))
        {
            _drops.Record(DropReason.TenantLink, count);
            return;
        }

        if (outer.ZeroChecksum && !tunnel.Settings.ZeroChecksum)
        {
            _drops.Record(DropReason.ZeroChecksum, count);
            return;
        }

        tunnel.Counters.CountReceived(_worker, count, train.Length);
        if (outer.ZeroChecksum)
            tunnel.Counters.CountZeroChecksums(_worker, count);

        _output.Share = tunnel.Share;
        _output.KernelTimestamp = outer.Timestamp;
        var rx = new RxMetadata(index, tunnel, outer.TrafficClass, outer.SourcePort);
        for (int i = 0, at = 0; i < count; i++, at += datagramSize)
        {
            ReadOnlySpan<byte> datagram = train.Span.Slice(at, Math.Min(datagramSize, train.Length - at));
            if (tunnel.Settings.Dtls is null)
                FromTunnel(rx, datagram);
            else
                _records!.Take(this, rx, outer.Source, datagram);
        }
    }

    private void TakeRecorded(Endpoint endpoint, in OuterHeader outer, Pinned train, int datagramSize)
    {
        Tunnel? tunnel = endpoint.Remotes.Find(outer.Source) is var index and not (LpmTrie.None or Endpoint.Elsewhere)
            ? _fib.TunnelAt(index)
            : null;
        Form form = tunnel is { Settings.Dtls: null } ? Forms.Of(tunnel.Settings.Payload) : Form.Opaque;
        do
        {
            Pinned datagram = train.Slice(0, Math.Min(datagramSize, train.Length));
            PrepareRecorder()!
                .Begin(
                    null,
                    tunnel,
                    new Outer(
                        outer.Source,
                        outer.SourcePort,
                        endpoint.Local,
                        endpoint.Port,
                        outer.TrafficClass,
                        ZeroChecksum: outer.ZeroChecksum
                    ),
                    form,
                    datagram
                );
            Take(endpoint, outer, datagram, datagram.Length);
            _drops.TraceRecorder!.End();
            train = train.Slice(datagram.Length);
        } while (train.Length > 0);
    }

    private void Take(in DetNetHandoff handoff, ReadOnlySpan<byte> bytes)
    {
        (int target, DetNetMetadata metadata, _output.KernelTimestamp) = handoff;
        TraceRecorder? recorder = PrepareRecorder();
        if (target < 0)
        {
            Service service = _fib.Services.All[~target];
            Interface ingress = service.Ingress!;
            recorder?.Begin(ingress, null, null, Forms.Of(ingress), Pinned.Within(bytes), isResumed: true);
            _edge.Enter(service, metadata, [], [], bytes);
        }
        else if (target == DetNetHandoff.Reply)
        {
            Tunnel tunnel = _fib.TunnelAt(metadata.Tunnel);
            recorder?.Begin(null, tunnel, null, Form.Opaque, Pinned.Within(bytes), isResumed: true);
            if (_measurements.TakeReply(metadata.Tunnel, bytes) is { } reason)
                _drops.Record(reason);
        }
        else
        {
            recorder?.Begin(
                null,
                _fib.TunnelAt(metadata.Tunnel),
                null,
                Form.ControlWord,
                Pinned.Within(bytes),
                isResumed: true
            );
            if (_services.Receive(_fib.Services.Receivers[target], metadata, bytes) is { } reason)
                _drops.Record(reason);
        }

        recorder?.End();
    }

    private TraceRecorder? PrepareRecorder()
    {
        if (_drops.TraceRecorder is { IsFull: true })
            Flush();
        return _drops.TraceRecorder;
    }

    private DropReason? DeliverIp(in RxMetadata rx, ReadOnlySpan<byte> datagram) =>
        IpPacket.TryParse(datagram, out IpPacket packet)
            ? _delivery.Deliver(rx.Tunnel!.Deliver, rx, packet, packet.Ttl)
            : DropReason.Malformed;
}
