using System.Diagnostics;
using Plait.EndToEnd.Network;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.Benchmarks.Queues;

/// <summary>A tenant's small packets. Their flows take turns, so that every worker gets some and no offload joins them.</summary>
/// <remarks>
/// Each burst is built once. A source that built each packet could not send twice what the nodes carry.
/// </remarks>
internal sealed class Flood : IDisposable
{
    public const ushort Port = 5001;

    private const int Bursts = 16;
    private const int BurstPackets = SendBatch.Capacity;
    private const int PayloadSize = 64;
    private const int FirstFlowPort = 1024;
    private const int DatagramSize = 128;

    private static readonly Address Source = Address.Parse(Tenant.WestAddress);
    private static readonly Address Destination = Address.Parse(Tenant.EastAddress);

    private readonly PinnedBuffer _packets = new(Bursts * BurstPackets * DatagramSize);
    private readonly List<(Descriptor Socket, SendBatch Batch, int PacketsInMessage)> _bursts = [];
    private int _used;
    private long _sent;

    private Flood() { }

    public long Sent => Volatile.Read(ref _sent);

    /// <summary>Packets that the tenant's host sends one by one into the west node.</summary>
    public static Flood IntoSender(Tenant tenant)
    {
        var flood = new Flood();
        for (int burst = 0; burst < Bursts; burst++)
        {
            var batch = new SendBatch();
            foreach (byte[] packet in PacketsOf(burst))
            {
                batch.Start(new SocketAddress(Destination, 0));
                batch.Append(flood.Keep(packet));
            }

            flood._bursts.Add((tenant.West.Namespace.Run(OpenRawSocket), batch, PacketsInMessage: 1));
        }

        return flood;
    }

    /// <summary>
    /// The same packets as a faster west node would send them to the east one: labelled, in trains, from many ports.
    /// </summary>
    public static Flood IntoReceiver(Tenant tenant, Host west)
    {
        var flood = new Flood();
        byte[] label = new byte[LabelEntry.Size];
        new LabelEntry(tenant.Label, 0, true, 64).Write(label);
        for (int burst = 0; burst < Bursts; burst++)
        {
            var batch = new SendBatch();
            batch.Start(new SocketAddress(Address.Parse(TwoSites.EastEnd), TunnelSettings.MplsPort));
            batch.SetSegmentSize(LabelEntry.Size + UdpPacket.HeaderSize(v6: false) + PayloadSize);
            foreach (byte[] packet in PacketsOf(burst))
                batch.Append(flood.Keep([.. label, .. packet]));

            flood._bursts.Add((west.Namespace.Run(() => new UdpSocket(v6: false)), batch, BurstPackets));
        }

        return flood;
    }

    /// <summary>Sends so many packets a second, or as many as it can, while <paramref name="measure"/> runs.</summary>
    public T During<T>(double rate, int threads, Func<T> measure)
    {
        using var stop = new CancellationTokenSource();
        long before = Sent;
        var clock = Stopwatch.StartNew();
        Task[] sending = [.. Enumerable.Range(0, threads).Select(Start)];
        try
        {
            return measure();
        }
        finally
        {
            stop.Cancel();
            Task.WaitAll(sending);
        }

        bool IsAhead() => Sent - before > clock.Elapsed.TotalSeconds * rate;

        Task Start(int thread) =>
            Task.Factory.StartNew(() => Send(thread, threads, IsAhead, stop.Token), TaskCreationOptions.LongRunning);
    }

    public void Dispose() => _bursts.ForEach(burst => burst.Socket.Dispose());

    // A raw socket can give each packet its own source port.
    private static Descriptor OpenRawSocket()
    {
        const int Raw = 3;
        const int WholePackets = 255;
        int socket = Libc.socket(SocketAddress.Family(false), Raw | Libc.CloseOnExec, WholePackets);
        return new Descriptor(Libc.Check(socket, "open a raw socket"));
    }

    private static IEnumerable<byte[]> PacketsOf(int burst)
    {
        foreach (int flow in Enumerable.Range(burst * BurstPackets, BurstPackets))
        {
            byte[] payload = new byte[PayloadSize];
            new Stamp(flow, Number: 0).Write(payload);
            yield return UdpPacket.Build(Source, (ushort)(FirstFlowPort + flow), Destination, Port, payload);
        }
    }

    private Pinned Keep(byte[] packet)
    {
        Pinned kept = _packets.All.Slice(_used, packet.Length);
        packet.CopyTo(kept.Span);
        _used += packet.Length;
        return kept;
    }

    private void Send(int first, int step, Func<bool> isAhead, CancellationToken stop)
    {
        for (int turn = first; !stop.IsCancellationRequested; turn = (turn + step) % Bursts)
        {
            while (isAhead())
                Thread.Sleep(1);

            (Descriptor socket, SendBatch batch, int packetsInMessage) = _bursts[turn];
            IoResult result = batch.Send(socket);
            if (!result.Failed)
                Interlocked.Add(ref _sent, result.Value * packetsInMessage);
            else if (result.Error is not (Errno.EAGAIN or Errno.ENOBUFS))
                throw new SystemCallException(result.Error, "send the flood");
        }
    }
}
