using System.Runtime.InteropServices;

namespace Plait.Engine;

internal readonly record struct Traffic(long Packets, long Bytes);

/// <summary>What a tunnel or an interface received and sent, in packets as they are on the wire.</summary>
internal sealed class TrafficCounters(int workers)
{
    private readonly Cell[] _cells = new Cell[workers];

    public Traffic Received => new(_cells.Sum(cell => cell.ReceivedPackets), _cells.Sum(cell => cell.ReceivedBytes));

    public Traffic Sent => new(_cells.Sum(cell => cell.SentPackets), _cells.Sum(cell => cell.SentBytes));

    public void CountReceived(int worker, int packets, int bytes)
    {
        ref Cell cell = ref _cells[worker];
        cell.ReceivedPackets += packets;
        cell.ReceivedBytes += bytes;
    }

    public void CountSent(int worker, int packets, int bytes)
    {
        ref Cell cell = ref _cells[worker];
        cell.SentPackets += packets;
        cell.SentBytes += bytes;
    }

    // Padded so that two workers never write to one cache line.
    [StructLayout(LayoutKind.Sequential, Size = 96)]
    private struct Cell
    {
        public long ReceivedPackets;
        public long ReceivedBytes;
        public long SentPackets;
        public long SentBytes;
    }
}
