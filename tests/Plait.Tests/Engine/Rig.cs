using System.Runtime.InteropServices;
using System.Text;
using Plait.Config;
using Plait.Engine.Core;
using Plait.Engine.Pipeline;
using Plait.Engine.Protocols.Joins;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Tests.Kernel;
using Plait.Wire;

namespace Plait.Tests.Engine;

internal sealed record SentDatagram(string Tunnel, int Slot, int Tos, int Ttl, byte[] Bytes);

internal sealed record DeliveredPacket(string Interface, VirtioNetHeader Offload, byte[] Bytes);

/// <summary>An engine, with lists in place of sockets and devices.</summary>
internal sealed class Rig : IEgress
{
    /// <summary>The interface red, the MPLS tunnels a, b and c, and the IP tunnel plain.</summary>
    public const string Base = """
        version: 1
        interfaces: {red: {}, blue: {install-routes: false}}
        tunnels:
          a: {local: 198.18.0.1, remote: 198.18.0.2, deliver: red}
          b: {local: 198.18.0.1, remote: 198.18.0.3}
          c: {local: "2001:db8::1", remote: "2001:db8::4"}
          plain: {local: 198.18.0.1, remote: 198.18.0.5, payload: ip, deliver: blue}

        """;

    private readonly PinnedBuffer _memory = new(1 << 20),
        _scratch = new(DeliveryBatch.MaxHeader);
    private readonly DropCounters _drops = new();
    private int _used;

    /// <summary>
    /// The text goes on from <see cref="Base"/>, so it may add tunnels first. More interfaces go each after a comma.
    /// </summary>
    public Rig(string yaml, IEgress? egress = null, string interfaces = "", bool handsOver = false)
        : this(Base.Replace("false}}", $"false}}{interfaces}}}") + yaml, egress, handsOver) { }

    private Rig(
        string whole,
        IEgress? egress,
        bool handsOver,
        Func<Fib, DropCounters, IEgress, IRecordInput>? records = null,
        bool? hasKernel = null
    )
    {
        if (hasKernel ?? (RunsThroughKernel && egress is null && !handsOver))
            Kernel = new KernelRig(this);
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(whole), "rig.yaml");
        Assert.DoesNotContain(file.Diagnostics, diagnostic => !diagnostic.IsWarning);
        Fib = FibBuilder.Build(file.Config!, workers: handsOver ? 2 : 1);
        egress = BehindQueues(Fib, egress ?? this);
        Forwarder = new Forwarder(Fib, 0, _drops, egress, records?.Invoke(Fib, _drops, egress));
        Owner = handsOver ? new Forwarder(Fib, 1, _drops, egress) : Forwarder;
    }

    /// <summary>Set for the second run of the scenarios, in which the programs get each packet first.</summary>
    public static bool RunsThroughKernel => Environment.GetEnvironmentVariable("PLAIT_DATAPATH") == "kernel";

    public KernelRig? Kernel { get; }

    public Fib Fib { get; private set; }

    public Forwarder Forwarder { get; private set; }

    /// <summary>
    /// The worker that owns the DetNet services. If it is another, it runs only when the test says so.
    /// </summary>
    public Forwarder Owner { get; private set; }

    public DropCounters Counters => _drops;

    public TestPacer Pacer { get; } = new();

    /// <summary>May change a queue, or hold it back.</summary>
    public Func<DatagramBatch, PortQueue, bool>? BeforeSending { get; set; }

    public int Notifications { get; private set; }

    public int Wakings { get; private set; }

    public List<SentDatagram> Sent { get; } = [];

    public List<DeliveredPacket> Delivered { get; } = [];

    public Dictionary<DropReason, long> Drops =>
        Enum.GetValues<DropReason>()
            .Where(reason => _drops[reason] > 0)
            .ToDictionary(reason => reason, reason => _drops[reason]);

    /// <summary>An engine from a whole file, with nothing of <see cref="Base"/>.</summary>
    public static Rig Of(
        string file,
        IEgress? egress = null,
        Func<Fib, DropCounters, IEgress, IRecordInput>? records = null,
        bool? hasKernel = null
    ) => new(file, egress, handsOver: false, records, hasKernel);

    /// <summary>
    /// For one worker with no DTLS. Only a reload keeps the state; the drop counters stay either way.
    /// <c>prepare</c> can ask for the state that a node's components would, while the reload is under way.
    /// </summary>
    public void Change(NodeConfig next, bool isReload, Action<Fib>? prepare = null)
    {
        Kernel?.Release();
        Fib fib = isReload ? FibBuilder.Build(next, running: Fib) : FibBuilder.Build(next, workers: 1);
        prepare?.Invoke(fib);
        QueueingEgress? oldQueues = Pacer.Queues;
        var forwarder = new Forwarder(fib, 0, _drops, BehindQueues(fib, this)) { Now = Forwarder.Now };
        if (isReload)
        {
            forwarder.TakeOver(Forwarder);
            oldQueues?.Leave(fib);
            fib.Commit(Fib);
        }

        Fib = fib;
        Owner = Forwarder = forwarder;
    }

    public MulticastFlowOverlay NewOverlay() => new(Fib, _drops, this);

    public Tunnel Tunnel(string name) => Fib.Tunnels.Single(tunnel => tunnel.Settings.Name == name);

    public Interface Interface(string name) => Fib.Interfaces.Single(tenant => tenant.Name == name);

    public Endpoint EndpointOf(string tunnel) =>
        Fib.Endpoints.Single(endpoint =>
            endpoint.Member is { } member
                ? member == Tunnel(tunnel)
                : (endpoint.Local, endpoint.Port) == (Tunnel(tunnel).Settings.Destination, Tunnel(tunnel).Settings.Port)
        );

    public Pinned Pin(byte[] bytes)
    {
        Pinned pinned = _memory.All.Slice(_used, bytes.Length);
        bytes.CopyTo(pinned.Span);
        _used += bytes.Length;
        return pinned;
    }

    public Rig FromHost(byte[] packet, VirtioNetHeader offload = default, string ingress = "red")
    {
        if (MayUseKernel && offload is { GsoType: GsoType.None, NeedsChecksum: false })
            Kernel!.FromHost(Interface(ingress), packet, ToEngine);
        else
            ToEngine();
        return this;

        void ToEngine()
        {
            Forwarder.FromInterface(Interface(ingress), Pin(packet), offload);
            Flush();
        }
    }

    public Rig From(
        string tunnel,
        byte[] datagram,
        int tos = 0,
        string? source = null,
        ushort sourcePort = 50000,
        bool zeroChecksum = false
    )
    {
        if (MayUseKernel)
            Kernel!.FromNetwork(
                EndpointOf(tunnel),
                OuterOf(tunnel, tos, source, sourcePort, zeroChecksum),
                datagram,
                ToEngine
            );
        else
            ToEngine();
        return this;

        void ToEngine() => Queue(tunnel, datagram, tos, source, sourcePort, zeroChecksum).Flush();
    }

    /// <summary>Adds a datagram to the batch, and leaves the batch open.</summary>
    public Rig Queue(
        string tunnel,
        byte[] datagram,
        int tos = 0,
        string? source = null,
        ushort sourcePort = 50000,
        bool zeroChecksum = false
    )
    {
        OuterHeader outer = OuterOf(tunnel, tos, source, sourcePort, zeroChecksum);
        Forwarder.FromNetwork(EndpointOf(tunnel), outer, Pin(datagram), datagram.Length);
        return this;
    }

    public Rig Flush()
    {
        Forwarder.Flush();
        _used = 0;
        return this;
    }

    /// <summary>Asserts that this, and nothing else, has come out.</summary>
    public SentDatagram Sends(string tunnel, byte[] bytes)
    {
        Assert.Empty(Drops);
        Assert.Empty(Delivered);
        SentDatagram sent = Assert.Single(Sent);
        Assert.Equal((tunnel, Convert.ToHexString(bytes)), (sent.Tunnel, Convert.ToHexString(sent.Bytes)));
        return sent;
    }

    public void Delivers(string target, byte[] bytes)
    {
        Assert.Empty(Drops);
        Assert.Empty(Sent);
        DeliveredPacket delivered = Assert.Single(Delivered);
        Assert.Equal((target, Convert.ToHexString(bytes)), (delivered.Interface, Convert.ToHexString(delivered.Bytes)));
    }

    public void DropsAs(DropReason reason, int packets = 1)
    {
        Assert.Equal(new() { [reason] = packets }, Drops);
        Assert.Empty(Sent);
        Assert.Empty(Delivered);
    }

    // As on a node, a trace pauses the programs. They also leave a flow alone while the engine has some of it.
    private bool MayUseKernel =>
        Kernel is not null && _drops.TraceRecorder is null && _used == 0 && BeforeSending is null;

    private IEgress BehindQueues(Fib fib, IEgress egress)
    {
        if (!fib.HasQueues && Pacer.Queues is null)
            return egress;
        return Pacer.Queues = new QueueingEgress(fib, _drops, egress, Pacer);
    }

    private OuterHeader OuterOf(string tunnel, int tos, string? source, ushort sourcePort, bool zeroChecksum) =>
        new(
            source is null ? Tunnel(tunnel).Settings.Senders.Address : Address.Parse(source),
            sourcePort,
            new TrafficClass((byte)tos),
            zeroChecksum
        );

    void IEgress.Notify() => Notifications++;

    void IEgress.WakeOwner() => Wakings++;

    void IEgress.WakeOam() => Wakings++;

    void IEgress.Send(DatagramBatch batch)
    {
        foreach (PortQueue queue in batch.PortQueues)
        {
            for (
                int at = BeforeSending?.Invoke(batch, queue) != false ? queue.First : DatagramBatch.End;
                at != DatagramBatch.End;
                at = batch[at].Next
            )
            {
                Datagram datagram = batch[at];

                // Only OAM is all header.
                Fib.TunnelAt(queue.Tunnel)
                    .Counters.CountSent(datagram.Payload.Length == 0 ? Fib.OamThread : 0, 1, datagram.Length);
                Sent.Add(
                    new(
                        Fib.TunnelAt(queue.Tunnel).Settings.Name,
                        queue.Slot,
                        datagram.TrafficClass.Byte,
                        datagram.Ttl,
                        [.. datagram.Header.Span, .. datagram.Payload.Span]
                    )
                );
            }
        }
    }

    void IEgress.Deliver(DeliveryBatch batch)
    {
        var pieces = new Pinned[DeliveryBatch.MaxPieces];
        foreach (Run run in batch.Runs)
        {
            byte[] frame =
            [
                .. pieces[..batch.Gather(run, _scratch.All, pieces)].SelectMany(piece => piece.Span.ToArray()),
            ];
            Fib.Interfaces[run.Interface].Counters.CountSent(0, run.Count, run.WireBytes);
            Delivered.Add(
                new(
                    Fib.Interfaces[run.Interface].Name,
                    MemoryMarshal.Read<VirtioNetHeader>(frame),
                    frame[VirtioNetHeader.Size..]
                )
            );
        }
    }
}
