using System.Diagnostics;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.TestNet;

/// <summary>
/// Sends numbered UDP datagrams of many flows in turn, in batches, from the calling thread's namespace.
/// </summary>
internal sealed record Generator(Address Source, Address Destination, ushort Port)
{
    private const int FirstSourcePort = 1024,
        SourcePorts = 60_000,
        Stride = 9216;

    public int Flows { get; init; } = 1;

    /// <summary>Flows are spread over this many consecutive destination addresses.</summary>
    public int Hosts { get; init; } = 1;

    public int PayloadSize { get; init; } = 64;

    public long Count { get; init; } = 100_000_000;

    public TimeSpan Duration { get; init; } = TimeSpan.FromSeconds(60);

    /// <summary>Packets a second; 0 is as fast as it can.</summary>
    public int Rate { get; init; }

    /// <summary>If set, each packet goes to this node as MPLS-in-UDP, in place of being routed as it is.</summary>
    public Address? Tunnel { get; init; }

    public uint FirstLabel { get; init; } = 100;

    /// <summary>Flows are spread over this many consecutive labels.</summary>
    public int LabelCount { get; init; } = 1;

    /// <summary>
    /// If not 0, a BIER header follows the label, with a bit string of this length that has every bit set.
    /// </summary>
    public int BierBits { get; init; }

    /// <summary>Is told how many have gone before each batch, and holds the batch back by returning false.</summary>
    public Func<long, bool> MayGoOn { get; init; } = _ => true;

    public CancellationToken Stop { get; init; }

    /// <summary>Returns how many packets were sent.</summary>
    public long Run()
    {
        // A raw socket can give each packet of a batch its own source port.
        const int Raw = 3,
            WholePackets = 255;
        using Descriptor socket = Tunnel is { } node
            ? new UdpSocket(node.IsV6)
            : new Descriptor(
                Libc.Check(
                    Libc.socket(SocketAddress.Family(Source.IsV6), Raw | Libc.CloseOnExec, WholePackets),
                    "open a raw socket"
                )
            );
        var (batch, buffer, clock) = (
            new SendBatch(),
            new PinnedBuffer(SendBatch.Capacity * Stride),
            Stopwatch.StartNew()
        );
        long sent = 0;
        while (sent < Count && clock.Elapsed < Duration && !Stop.IsCancellationRequested)
        {
            long due = !MayGoOn(sent)
                ? sent
                : Math.Min(Count, Rate == 0 ? Count : (long)(clock.Elapsed.TotalSeconds * Rate) + 1);
            batch.Clear();
            int count = (int)
                Math.Min(due - sent, Math.Min(SendBatch.MaxSegments, 60_000 / (PayloadSize + 64 + BierBits / 8)));
            for (int i = 0; i < count; i++)
                Add(batch, buffer.All.Slice(i * Stride, Stride), sent + i);

            IoResult result = batch.Count > 0 ? batch.Send(socket) : default;
            if (result.Error is not (Errno.None or Errno.EAGAIN or Errno.ENOBUFS))
                throw new SystemCallException(result.Error, "send");
            if (result.Value > 0)
                sent += Tunnel is null ? result.Value : count;
            else
                Thread.Sleep(1);
        }

        GC.KeepAlive(buffer);
        return sent;
    }

    private void Add(SendBatch batch, Pinned buffer, long index)
    {
        var stamp = new Stamp((int)(index % Flows), (int)(index / Flows));
        Span<byte> payload = stackalloc byte[PayloadSize];
        stamp.Write(payload);

        // A large prime step visits tables all over, not in their order.
        long scattered = stamp.Flow * 1_000_003L;
        Address host = Destination with
        {
            Bits = Destination.Bits + ((UInt128)(scattered % Hosts) << (128 - Destination.BitCount)),
        };
        byte[] packet = UdpPacket.Build(
            Source,
            (ushort)(FirstSourcePort + stamp.Flow % SourcePorts),
            host,
            Port,
            payload
        );
        int at =
            Tunnel is null ? 0
            : BierBits == 0 ? LabelEntry.Size
            : BierHeader.Size + BierBits / 8;
        if (BierBits > 0)
        {
            buffer.Span[..at].Fill(byte.MaxValue);
            new BierHeader(BierBits, (uint)stamp.Flow, BierProto.Ipv4, 1, 0, 64).Write(
                buffer.Span,
                FirstLabel,
                mpls: true
            );
        }

        new LabelEntry(FirstLabel + (uint)(scattered % LabelCount), 0, true, 64).Write(buffer.Span);
        packet.CopyTo(buffer.Span[at..]);

        // Toward a node the whole batch is one GSO train, so that the generator is faster than what it loads.
        if (Tunnel is not { } node)
        {
            batch.Start(new SocketAddress(host, 0));
        }
        else if (batch.Count == 0)
        {
            batch.Start(new SocketAddress(node, 6635));
            batch.SetSegmentSize(at + packet.Length);
        }

        batch.Append(buffer.Slice(0, at + packet.Length));
    }
}
