using System.Text;
using BenchmarkDotNet.Attributes;
using Plait.Config;
using Plait.Engine.Core;
using Plait.Engine.Pipeline;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Benchmarks;

/// <summary>The engine's time for each packet on the wire, with a table of one entry and of 100,000.</summary>
[MemoryDiagnoser]
public class EngineBenchmarks : IEgress
{
    private const int Packets = 16384,
        Batch = 64,
        Segments = 44,
        SegmentSize = 1440,
        DeliverLabel = 16,
        FirstLabel = 100;
    private static readonly Address Source = Address.Parse("198.18.3.1"),
        FirstHost = Address.Parse("198.18.64.0");
    private static readonly OuterHeader Outer = new(Address.Parse("198.18.0.2"), 50000);

    private readonly PinnedBuffer _memory = new(8 << 20),
        _scratch = new(DeliveryBatch.MaxHeader);
    private readonly Pinned[] _pieces = new Pinned[DeliveryBatch.MaxPieces];
    private readonly DropCounters _drops = new();
    private Fib _fib = null!;
    private Forwarder _forwarder = null!;
    private Pinned[] _plain = [],
        _labelled = [];
    private Pinned _large,
        _train;
    private int _used;

    [Params(1, 100_000)]
    public int Entries { get; set; }

    [GlobalSetup]
    public void SetUp()
    {
        IEnumerable<int> all = Enumerable.Range(0, Entries);
        string yaml = $$$"""
            version: 1
            interfaces: {red: {}}
            tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2}}
            routes:
            {{{string.Join(
                '\n',
                all.Select(i =>
                    $"- {{interface: red, prefix: {Host(i)}, via: {{tunnel: far, labels: {FirstLabel + i}}}}}"
                )
            )}}}
            labels:
            - {label: {{{DeliverLabel}}}, deliver: red}
            {{{string.Join(
                '\n',
                all.Select(i => $"- {{label: {FirstLabel + i}, via: {{tunnel: far, labels: {200_000 + i}}}}}")
            )}}}
            """;
        _fib = FibBuilder.Build(ConfigFile.Parse(Encoding.UTF8.GetBytes(yaml), "bench.yaml").Config!, workers: 1);
        _fib.Interfaces[0].Offloads = Offloads.All;
        _forwarder = new Forwarder(_fib, 0, _drops, this);

        var random = new Random(1);
        byte[] Small(int flow) => UdpPacket.Build(Source, (ushort)flow, Host(random.Next(Entries)), 5001, new byte[64]);
        _plain = [.. Enumerable.Range(1, Packets).Select(flow => Pin(Small(flow)))];
        _labelled =
        [
            .. Enumerable.Range(1, Packets).Select(flow => Pin(Under(FirstLabel + random.Next(Entries), Small(flow)))),
        ];
        _large = Pin(UdpPacket.Build(Source, 1, Host(0), 5001, new byte[Segments * SegmentSize]));
        _train = Pin([
            .. Enumerable
                .Range(0, Segments)
                .SelectMany(id =>
                {
                    byte[] packet = UdpPacket.Build(Source, 1, Host(0), 5001, new byte[SegmentSize]);
                    var header = new IpHeader(packet);
                    header.AdvanceId(id);
                    header.Seal();
                    return Under(DeliverLabel, packet);
                }),
        ]);
    }

    [GlobalCleanup]
    public void CheckNothingWasDropped()
    {
        if (Enum.GetValues<DropReason>().Any(reason => _drops[reason] > 0))
            throw new InvalidOperationException("The benchmark measured drops.");
    }

    [Benchmark(OperationsPerInvoke = Packets)]
    public void RouteSmall()
    {
        for (int i = 0; i < Packets; i++)
        {
            _forwarder.FromInterface(_fib.Interfaces[0], _plain[i], default);
            if (i % Batch == Batch - 1)
                _forwarder.Flush();
        }
    }

    [Benchmark(OperationsPerInvoke = Packets)]
    public void SwapSmall()
    {
        for (int i = 0; i < Packets; i++)
        {
            _forwarder.FromNetwork(_fib.Endpoints[0], Outer, _labelled[i], _labelled[i].Length);
            if (i % Batch == Batch - 1)
                _forwarder.Flush();
        }
    }

    [Benchmark(OperationsPerInvoke = Segments)]
    public void SegmentLarge()
    {
        _forwarder.FromInterface(
            _fib.Interfaces[0],
            _large,
            new VirtioNetHeader { GsoType = GsoType.Udp, SegmentSize = SegmentSize }
        );
        _forwarder.Flush();
    }

    [Benchmark(OperationsPerInvoke = Segments)]
    public void CoalesceLarge()
    {
        _forwarder.FromNetwork(_fib.Endpoints[0], Outer, _train, _train.Length / Segments);
        _forwarder.Flush();
    }

    void IEgress.Send(DatagramBatch batch) { }

    void IEgress.Deliver(DeliveryBatch batch)
    {
        foreach (ref readonly Run run in batch.Runs)
            batch.Gather(run, _scratch.All, _pieces);
    }

    void IEgress.Notify() { }

    void IEgress.WakeOam() { }

    void IEgress.WakeOwner() { }

    private static Address Host(int number) => FirstHost with { Bits = FirstHost.Bits + ((UInt128)number << 96) };

    private static byte[] Under(int label, byte[] packet)
    {
        byte[] datagram = [0, 0, 0, 0, .. packet];
        new LabelEntry((uint)label, 0, true, 64).Write(datagram);
        return datagram;
    }

    private Pinned Pin(byte[] bytes)
    {
        Pinned pinned = _memory.All.Slice(_used, bytes.Length);
        bytes.CopyTo(pinned.Span);
        _used += bytes.Length;
        return pinned;
    }
}
