using System.Diagnostics;
using System.Runtime.InteropServices;
using Plait.Node.Core;

namespace Plait.Cli.Demo.Latency;

/// <summary>One run of the control stream: a datagram each millisecond, with bulk traffic beside it in the middle.</summary>
internal sealed class ControlStream
{
    public const int Packets = 4000;

    private const int LoadStart = 640;
    private const int LoadEnd = 3360;

    // The bulk traffic has filled the link by then.
    private const int FullStart = 1200;

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan LostAfter = TimeSpan.FromMilliseconds(300);

    // Each packet's delay in milliseconds, or null while it has not come.
    private readonly double?[] _delays = new double?[Packets];
    private readonly long _start = Stopwatch.GetTimestamp();
    private long _bulkBytes;
    private long _fullSince;

    private ControlStream() { }

    public int Lost => _delays.Count(delay => delay is null);

    public double? MedianWhileFull => Median(FullStart..LoadEnd);

    /// <summary>The bulk traffic's payload, while the link is full.</summary>
    public double BulkMegabits { get; private set; }

    public static bool IsLoaded(int packet) => packet is >= LoadStart and < LoadEnd;

    public static ControlStream Run(IBottleneck network, CancellationToken cancel)
    {
        AwaitPath(network, cancel);
        var stream = new ControlStream();
        for (int packet = 0; packet < Packets; packet++)
        {
            cancel.ThrowIfCancellationRequested();
            stream.MeterBulk(network, packet);
            network.Load(IsLoaded(packet));
            network.Send(new Stamp(packet, Stopwatch.GetTimestamp()).ToBytes());
            stream.Collect(network, until: (packet + 1) * Interval);
        }

        stream.Collect(network, until: Stopwatch.GetElapsedTime(stream._start) + LostAfter);
        return stream;
    }

    /// <summary>The median delay of these packets in milliseconds, or null if all were lost.</summary>
    public double? Median(Range packets)
    {
        double[] sorted = [.. _delays[packets].OfType<double>().Order()];
        return sorted.Length == 0 ? null : sorted[sorted.Length / 2];
    }

    // A new node's first packet waits for cold code, which is no part of the picture.
    private static void AwaitPath(IBottleneck network, CancellationToken cancel)
    {
        var clock = Stopwatch.StartNew();
        while (clock.Elapsed < Site.Patience)
        {
            cancel.ThrowIfCancellationRequested();
            network.Send(default(Stamp).ToBytes());
            if (network.Receive(LostAfter) is not null)
                return;
        }

        throw new NodeException("the demo's traffic did not get through; a firewall on this host may be dropping it");
    }

    private void MeterBulk(IBottleneck network, int packet)
    {
        if (packet == FullStart)
        {
            _bulkBytes = network.BulkBytes;
            _fullSince = Stopwatch.GetTimestamp();
        }
        else if (packet == LoadEnd)
        {
            double seconds = Stopwatch.GetElapsedTime(_fullSince).TotalSeconds;
            BulkMegabits = (network.BulkBytes - _bulkBytes) * 8 / seconds / 1e6;
        }
    }

    private void Collect(IBottleneck network, TimeSpan until)
    {
        while (Stopwatch.GetElapsedTime(_start) < until)
            Note(network.Receive(Interval));

        // After a stall the sender catches up, and the socket must not overflow meanwhile.
        Note(network.Receive(TimeSpan.Zero));
    }

    private void Note(byte[]? message)
    {
        // One that was sent before the start is no part of this run.
        if (MemoryMarshal.TryRead(message, out Stamp stamp) && stamp.SentAt >= _start)
            _delays[stamp.Packet] = Stopwatch.GetElapsedTime(stamp.SentAt).TotalMilliseconds;
    }

    /// <summary>Both hosts read the same clock, so a datagram's own time gives its delay one way.</summary>
    private readonly record struct Stamp(long Packet, long SentAt)
    {
        public byte[] ToBytes() => MemoryMarshal.AsBytes([this]).ToArray();
    }
}
