using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Queueing;

/// <summary>
/// Decides which packet leaves next. DetNet and OAM go first, in turns. Then each share has its part by weight, and each flow an
/// equal part of its share's, under CoDel (RFC 8290). One thread may use it at a time.
/// </summary>
internal sealed class FairQueue
{
    public const int FlowsPerShare = 1024;

    // Of every 20 bytes, ordinary traffic is sure of one.
    private const int FirstBytesPerOrdinary = 19;

    // A packet may need a lane for its share and one for its flow, and a cell for what is known of it.
    private const int CellsBesideBytes = 3;

    // Finding the longest flows takes a look at all, so each look frees this part of the memory.
    private const int PartToFree = 16;

    private const int MinBytes = 256 << 10;
    private const int MaxBytes = 32 << 20;

    private static readonly TimeSpan MinInterval = TimeSpan.FromMilliseconds(100);

    private readonly CellPool _cells;
    private readonly Lanes _lanes;
    private readonly QueueCounters _counters;
    private readonly TimeSpan _target;
    private readonly TimeSpan _interval;
    private readonly int _overhead;
    private Lane _root;
    private FirstLane _detNet;
    private FirstLane _oam;
    private long _ordinaryCredit;

    // The bytes that DetNet has sent beyond OAM's, while both had packets waiting.
    private int _oamCredit;

    /// <summary>Each datagram counts with this <paramref name="overhead"/> of outer headers.</summary>
    public FairQueue(QueueSettings settings, int overhead, QueueCounters counters)
    {
        // RFC 8289 section 4.3 has the target at 5% of the interval.
        const int TargetsPerInterval = 20;
        _target = settings.Target;
        _interval = _target * TargetsPerInterval > MinInterval ? _target * TargetsPerInterval : MinInterval;
        _overhead = overhead;
        _counters = counters;
        _cells = new CellPool((int)Math.Clamp(settings.Rate / 8.0 * 2 * _interval.TotalSeconds, MinBytes, MaxBytes));
        _lanes = new Lanes(_cells);
    }

    /// <summary>Of the outer packets that wait.</summary>
    public int Bytes => _root.Bytes + FirstBytes;

    /// <summary>Whether the next packet is one of those that go first.</summary>
    public bool IsFirstNext => FirstBytes > 0 && (_root.Bytes == 0 || _ordinaryCredit <= 0);

    private int FirstBytes => _detNet.Bytes + _oam.Bytes;

    public void Add(in QueuedPacket packet, ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        // What goes first may take only a part of the memory, so that the rest can always find room.
        if (packet.Share == Share.DetNet)
            AddFirst(ref _detNet, _cells.Capacity / 2, packet, header, payload);
        else if (packet.Share == Share.Oam)
            AddFirst(ref _oam, _cells.Capacity / 8, packet, header, payload);
        else
            AddOrdinary(packet, Store(packet, header, payload));
    }

    /// <summary>Takes the next packet, and copies its bytes to the start of <paramref name="target"/>.</summary>
    public bool TryTake(TimeSpan now, Span<byte> target, out QueuedPacket packet)
    {
        if (IsFirstNext)
        {
            packet = TakeFirst(target);
            return true;
        }

        packet = default;
        while (_root.Bytes > 0)
        {
            if (!TryTakeOrdinary(now, target, out packet))
                continue;
            _ordinaryCredit = FirstBytes > 0 ? _ordinaryCredit - FirstBytesPerOrdinary * SizeOf(packet) : 0;
            return true;
        }

        return false;
    }

    public int SizeOf(in QueuedPacket packet) => packet.Length + _overhead;

    private static int CellsOf(in QueuedPacket packet) => CellPool.CellsFor(packet.Length) + 1;

    private int Store(in QueuedPacket packet, ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        while (_cells.Free < CellsOf(packet) + CellsBesideBytes)
            MakeRoom();
        int cell = _cells.Take();
        _cells.At<Entry>(cell) = new Entry(packet, _cells.Store(header, payload));
        return cell;
    }

    private void AddFirst(
        ref FirstLane lane,
        int mostCells,
        in QueuedPacket packet,
        ReadOnlySpan<byte> header,
        ReadOnlySpan<byte> payload
    )
    {
        if (lane.Cells + CellsOf(packet) > mostCells)
        {
            _counters.Overflowed++;
            return;
        }

        _cells.Append(ref lane.Packets, Store(packet, header, payload));
        lane.Cells += CellsOf(packet);
        lane.Bytes += SizeOf(packet);
    }

    private void AddOrdinary(in QueuedPacket packet, int cell)
    {
        ulong key = (ulong)packet.Share.Key << 32;
        ref Lane share = ref _lanes.Enter(ref _root, key, packet.Share.Weight);
        share.Weight = packet.Share.Weight;
        ref Lane flow = ref _lanes.Enter(ref share, key | ((ulong)(packet.Flow % FlowsPerShare) + 1), weight: 1);
        Count(ref share, ref flow, SizeOf(packet));
        _cells.Append(ref flow.Packets, cell);
    }

    // Neither can starve the other, and OAM leaves ordinary traffic as much as it takes itself.
    private QueuedPacket TakeFirst(Span<byte> target)
    {
        bool isOam = _detNet.Bytes == 0 || (_oam.Bytes > 0 && _oamCredit > 0);
        ref FirstLane lane = ref isOam ? ref _oam : ref _detNet;
        QueuedPacket packet = Pop(ref lane.Packets, target);
        int size = SizeOf(packet);
        lane.Bytes -= size;
        lane.Cells -= CellsOf(packet);
        _oamCredit = _oam.Bytes == 0 || _detNet.Bytes == 0 ? 0 : _oamCredit + (isOam ? -size : size);
        if (_root.Bytes > 0)
            _ordinaryCredit += isOam ? FirstBytesPerOrdinary * size : size;
        return packet;
    }

    private bool TryTakeOrdinary(TimeSpan now, Span<byte> target, out QueuedPacket packet)
    {
        ref Lane share = ref _lanes.Next(ref _root, isWeighted: true);
        ref Lane flow = ref _lanes.Next(ref share, isWeighted: false);
        packet = Pop(ref flow.Packets, target);
        int size = SizeOf(packet);
        Count(ref share, ref flow, -size);

        // On a slow link one packet may take longer than the target, and a flow must be let have that one.
        bool isAbove = now - packet.QueuedAt >= _target && flow.Bytes > size;
        if (flow.Codel.Signals(isAbove, now, _interval))
        {
            if (packet.TrafficClass.Ecn == Ecn.NotEct)
            {
                _counters.Delayed++;
                return false;
            }

            _counters.Marked++;
            packet.TrafficClass = new TrafficClass(packet.TrafficClass.Dscp, Ecn.Ce);
        }

        share.Deficit -= size;
        flow.Deficit -= size;
        return true;
    }

    private void Count(ref Lane share, ref Lane flow, int bytes)
    {
        _root.Bytes += bytes;
        share.Bytes += bytes;
        flow.Bytes += bytes;
    }

    private QueuedPacket Pop(ref Chain packets, Span<byte> target)
    {
        int cell = _cells.Pop(ref packets);
        (QueuedPacket packet, Chain bytes) = _cells.At<Entry>(cell);
        _cells.Load(bytes, target[..Math.Min(target.Length, packet.Length)]);
        _cells.Return(cell);
        return packet;
    }

    /// <summary>The share with the most bytes for its weight loses the oldest packets of its longer flows.</summary>
    private void MakeRoom()
    {
        if (_root.Bytes == 0)
        {
            _lanes.Clear(ref _root);
            return;
        }

        ref Lane share = ref _lanes[FindFullestShare()];
        int flows = 0;
        foreach (int flow in _lanes.Within(share))
            flows += _lanes[flow].Bytes > 0 ? 1 : 0;

        int mean = share.Bytes / flows;
        int wanted = _cells.Free + _cells.Capacity / PartToFree;
        foreach (int cell in _lanes.Within(share))
        {
            ref Lane flow = ref _lanes[cell];
            int kept = flow.Bytes >= mean ? flow.Bytes / 2 : flow.Bytes;
            while (flow.Bytes > kept && _cells.Free < wanted)
            {
                Count(ref share, ref flow, -SizeOf(Pop(ref flow.Packets, target: [])));
                _counters.Overflowed++;
            }
        }
    }

    private int FindFullestShare()
    {
        int fullest = CellPool.None;
        double most = 0;
        foreach (int share in _lanes.Within(_root))
        {
            double fullness = (double)_lanes[share].Bytes / _lanes[share].Weight;
            if (fullness > most)
                (fullest, most) = (share, fullness);
        }

        return fullest;
    }

    private struct FirstLane
    {
        public Chain Packets;
        public int Bytes;
        public int Cells;
    }

    private readonly record struct Entry(QueuedPacket Packet, Chain Bytes);
}
