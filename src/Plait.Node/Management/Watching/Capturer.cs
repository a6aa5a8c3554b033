using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Capture;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Storage;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Management.Watching;

/// <summary>Writes each packet that matches as pcapng, as it arrives and as it leaves.</summary>
internal sealed class Capturer(NodeRuntime node, CaptureRequest request)
    : TraceSession(node, request.Packets ?? new(), long.MaxValue)
{
    private const int QueueBytes = 4 << 20,
        LongestName = 255 * sizeof(char),
        LongestPacket = IpPacket.MaxSize + 64;

    private readonly CaptureRing[] _rings = [.. Enumerable.Range(0, node.Threads).Select(_ => new CaptureRing())];
    private readonly PcapngWriter _file = new();
    private long _toldMissed;

    protected override string Doing => "capturing";

    public override void Saw(int thread, PacketTrace packet, ReadOnlySpan<Pinned> bytes)
    {
        if (!WantsMore || !Filter.Matches(packet, onward: false))
            return;

        CaptureRing ring = _rings[thread];
        ReadOnlySpan<byte> name = MemoryMarshal.AsBytes(
            (packet.Interface?.Name ?? packet.Tunnel?.Settings.Name).AsSpan()
        );
        var about = new About(
            packet.Outer,
            name.Length,
            packet.Leaves,
            packet.Interface?.Settings.CarriesFrames == true,
            packet.Tunnel?.Settings.Fragment == true,
            packet.Fate
        );
        name.CopyTo(ring.Scratch);
        int length = name.Length;
        foreach (Pinned piece in bytes)
        {
            piece.Span.CopyTo(ring.Scratch.AsSpan(length));
            length += piece.Length;
        }

        if (
            !ring.Queue.TryAdd(
                Clock.Now,
                MemoryMarshal.AsBytes(new ReadOnlySpan<About>(in about)),
                ring.Scratch.AsSpan(0, length)
            )
        )
        {
            Miss();
            return;
        }

        ring.Queue.TryPublish();
        Take();
    }

    protected override void Begin(ArrayBufferWriter<byte> output) => PcapngWriter.WriteSection(output, "Plait");

    protected override bool TryWrite(ArrayBufferWriter<byte> output)
    {
        CaptureRing? first = null;
        foreach (CaptureRing ring in _rings)
        {
            if (ring.Head is null && ring.Queue.TryTake(out TimeSpan time, out ReadOnlySpan<byte> record))
                ring.Head = (time, Pinned.Within(record));
            if (ring.Head is { } head && !(first?.Head?.Time <= head.Time))
                first = ring;
        }

        if (first is null)
            return false;
        Write(output, first.Head!.Value.Time, first.Head.Value.Record.Span);
        first.Head = null;
        first.Queue.Release();
        return true;
    }

    // A socket gives no outer headers, so they are made again from what it tells.
    private static byte[] Wrap(in Outer outer, bool mayFragment, ReadOnlySpan<byte> payload)
    {
        const byte V4Flags = 6,
            DontFragment = 0x40;
        byte[] packet = UdpPacket.Build(outer.Source, outer.SourcePort, outer.Destination, outer.Port, payload);
        var header = new IpHeader(packet);
        header.SetTrafficClass(outer.TrafficClass);
        if (outer.Ttl != 0)
            header.SetTtl(outer.Ttl);
        if (!outer.Source.IsV6 && !mayFragment)
            packet[V4Flags] = DontFragment;
        header.Seal();
        if (outer.ZeroChecksum)
            packet.AsSpan(IpHeader.Size(outer.Source.IsV6) + Udp.ChecksumOffset, 2).Clear();
        return packet;
    }

    private void Write(ArrayBufferWriter<byte> output, TimeSpan time, ReadOnlySpan<byte> record)
    {
        About about = MemoryMarshal.Read<About>(record);
        record = record[Unsafe.SizeOf<About>()..];
        string name =
            about.NameBytes == 0
                ? "no tunnel"
                : $"{(about.Outer is null ? "interface" : "tunnel")} {MemoryMarshal.Cast<byte, char>(record[..about.NameBytes])}";
        ReadOnlySpan<byte> packet = about.Outer is { } outer
            ? Wrap(outer, about.MayFragment, record[about.NameBytes..])
            : record[about.NameBytes..];
        long missed = Missed - _toldMissed;
        _toldMissed += missed;
        _file.WritePacket(
            output,
            name,
            about.IsFrame,
            UnixTime(time),
            packet,
            about.Leaves,
            about.Fate is { } reason ? TraceFormatter.Dropped(reason, 1) : null,
            missed
        );
    }

    private readonly record struct About(
        Outer? Outer,
        int NameBytes,
        bool Leaves,
        bool IsFrame,
        bool MayFragment,
        DropReason? Fate
    );

    private sealed class CaptureRing
    {
        public SpscRing<TimeSpan> Queue { get; } = new(QueueBytes);

        public byte[] Scratch { get; } = GC.AllocateUninitializedArray<byte>(LongestName + LongestPacket);

        /// <summary>Taken, and waiting for the other rings' earlier packets.</summary>
        public (TimeSpan Time, Pinned Record)? Head { get; set; }
    }
}
