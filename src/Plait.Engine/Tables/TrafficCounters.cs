using System.Runtime.InteropServices;

namespace Plait.Engine.Tables;

internal readonly record struct Traffic(long Packets, long Bytes)
{
    public static Traffic operator +(Traffic a, Traffic b) => new(a.Packets + b.Packets, a.Bytes + b.Bytes);
}

/// <summary>What a tunnel or an interface received and sent, in packets as they are on the wire.</summary>
internal sealed class TrafficCounters(int workers)
{
    /// <summary>These three are the places in <see cref="Outside"/>.</summary>
    public const int OutsideReceived = 0;
    public const int OutsideSent = 1;
    public const int OutsideZeroChecksums = 2;

    // The last two are the control thread's and the OAM thread's.
    private readonly Cell[] _cells = new Cell[workers + 2];

    public OutsideCounts? Outside { get; set; }

    public Traffic Received =>
        new Traffic(Total().ReceivedPackets, Total().ReceivedBytes) + FromOutside(OutsideReceived);

    public Traffic Sent => new Traffic(Total().SentPackets, Total().SentBytes) + FromOutside(OutsideSent);

    /// <summary>Of those received, the IPv6 datagrams with no checksum.</summary>
    public long ZeroChecksums => Total().ZeroChecksums + FromOutside(OutsideZeroChecksums).Packets;

    /// <summary>Of those sent, the probes and their answers.</summary>
    public long OamSent => _cells[^1].SentPackets;

    /// <summary>What the kernel's full queue would not take.</summary>
    public long Refused => Total().Refused - _cells[^1].Refused;

    public void CountRefused(int worker, int packets) => _cells[worker].Refused += packets;

    public long ReceivedBy(int worker) => _cells[worker].ReceivedPackets;

    public void CountZeroChecksums(int worker, int packets) => _cells[worker].ZeroChecksums += packets;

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

    private Traffic FromOutside(int index) => Outside?[index] ?? default;

    private Cell Total()
    {
        Cell total = default;
        foreach (Cell cell in _cells)
        {
            total.ReceivedPackets += cell.ReceivedPackets;
            total.ReceivedBytes += cell.ReceivedBytes;
            total.SentPackets += cell.SentPackets;
            total.SentBytes += cell.SentBytes;
            total.ZeroChecksums += cell.ZeroChecksums;
            total.Refused += cell.Refused;
        }

        return total;
    }

    // Padded so that two workers never write to one cache line.
    [StructLayout(LayoutKind.Sequential, Size = 112)]
    private struct Cell
    {
        public long ReceivedPackets;
        public long ReceivedBytes;
        public long SentPackets;
        public long SentBytes;
        public long ZeroChecksums;
        public long Refused;
    }
}
