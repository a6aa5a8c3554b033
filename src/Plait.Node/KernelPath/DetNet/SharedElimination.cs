using Plait.Engine.Tables.DetNet;
using Plait.Linux.Bpf;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.KernelPath.DetNet;

/// <summary>
/// Shares the receiving of DetNet services with the programs; see src/bpf/elimination.c. The worker hands each member
/// over once it runs steadily, takes it back after a silence or a reset, and reads the journal of what it did not see.
/// </summary>
internal sealed class SharedElimination : IEliminationPartner
{
    private const ulong TrailIsSet = 1ul << 63;

    private static readonly TimeSpan ReadEvery = TimeSpan.FromMilliseconds(5);

    private readonly SharedMemory _heap;
    private readonly uint _records;
    private readonly List<Member> _members = [];
    private readonly Dictionary<IncomingMember, Member> _byMember = [];
    private TimeSpan _looksEvery = TimeSpan.FromSeconds(1);
    private TimeSpan _looksAt;
    private TimeSpan _readAt;
    private int _handedOver;

    public SharedElimination(Holdings holdings)
    {
        _heap = holdings.Maps.Heap;
        _records = holdings.AddZeros<BpfJournalRecord>(BpfLimits.JournalRecords);
        Offset = holdings.Add(new BpfJournal { Records = _records });
    }

    /// <summary>The journal's.</summary>
    public uint Offset { get; }

    public TimeSpan? Deadline => _handedOver > 0 || HasRecord ? _readAt + ReadEvery : null;

    private ref BpfJournal Journal => ref _heap.At<BpfJournal>(Offset);

    private ref BpfJournalRecord NextRecord =>
        ref _heap.Slice<BpfJournalRecord>(_records, BpfLimits.JournalRecords)[
            (int)(Journal.Tail % BpfLimits.JournalRecords)
        ];

    private bool HasRecord => Volatile.Read(ref NextRecord.Stamp) == Journal.Tail + 1;

    /// <summary>Takes on a member whose entry is at this offset, before any worker has the tables.</summary>
    public void Add(IncomingMember member, uint offset, SharedWindow? window)
    {
        _heap.At<BpfIncomingMember>(offset).Index = (uint)_members.Count;
        _members.Add(_byMember[member] = new Member(member, offset, window));

        // A member goes back to the worker before a silence is long enough to reset the window.
        TimeSpan quarter = member.Service.Settings.ResetAfter / 4;
        if (quarter < _looksEvery)
            _looksEvery = quarter;
    }

    public void CatchUp(TimeSpan now)
    {
        // The programs may add records as fast as they are read, so one call reads no more than a ring of them.
        for (int read = 0; read < BpfLimits.JournalRecords && HasRecord; read++)
        {
            BpfJournalRecord record = NextRecord;
            Volatile.Write(ref Journal.Tail, Journal.Tail + 1);

            // In a time namespace the two clocks differ, so the kernel's counts only within what is known.
            _readAt = new TimeSpan(
                Math.Clamp(record.Time / TimeSpan.NanosecondsPerTick, _readAt.Ticks, Math.Max(now.Ticks, _readAt.Ticks))
            );
            Member member = _members[(int)record.Member];
            member.HeardAt = _readAt;
            Claim(member, member.Incoming.Record(record.Sequence, (int)record.Tunnel, _readAt));
        }

        _readAt = now;
        if (now >= _looksAt)
            TakeBackSilent(now);
    }

    public bool TryClaim(IncomingMember member, in Judgement copy, TimeSpan now)
    {
        if (!_byMember.TryGetValue(member, out Member? shared))
            return true;

        shared.HeardAt = now;
        bool isOwn = Claim(shared, copy);
        HandOver(shared, now);
        return isOwn;
    }

    private bool Claim(Member member, in Judgement copy)
    {
        if (member.Window is not { } window || member.Incoming.Service.Numbering.IsAbsent)
            return true;
        if (!window.IsStale)
            return copy is not { Verdict: Verdict.First, IsOfPastEpoch: false } || window.TryClaim((uint)copy.Number);

        foreach (IncomingMember sibling in member.Incoming.Service.From)
            TakeBack(_byMember[sibling]);
        window.Fill();
        return true;
    }

    private void HandOver(Member member, TimeSpan now)
    {
        ulong trail = TrailIsSet;
        if (member.Window is not null)
        {
            Service service = member.Incoming.Service;
            if (service.Numbering.IsAbsent)
            {
                TakeBack(member);
                return;
            }

            if (service.Data!.Elimination.SteadyTrail(member.Incoming.Place, now) is not var (number, sequence))
                return;

            // Under overload the programs may have gone on while this copy waited.
            if (member.IsHandedOver && (int)((uint)number - (uint)Volatile.Read(ref TrailOf(member))) <= 0)
                return;
            trail |= ((ulong)sequence << 32) | (uint)number;
        }

        Volatile.Write(ref TrailOf(member), trail);
        _handedOver += member.IsHandedOver ? 0 : 1;
        member.IsHandedOver = true;
    }

    private void TakeBack(Member member)
    {
        Volatile.Write(ref TrailOf(member), 0);
        _handedOver -= member.IsHandedOver ? 1 : 0;
        member.IsHandedOver = false;
    }

    private void TakeBackSilent(TimeSpan now)
    {
        _looksAt = now + _looksEvery;
        foreach (Member member in _members)
        {
            if (member.IsHandedOver && now - member.HeardAt >= member.Incoming.Service.Settings.ResetAfter / 2)
                TakeBack(member);
        }
    }

    private ref ulong TrailOf(Member member) => ref _heap.At<BpfIncomingMember>(member.Offset).Trail;

    private sealed record Member(IncomingMember Incoming, uint Offset, SharedWindow? Window)
    {
        public bool IsHandedOver { get; set; }

        public TimeSpan HeardAt { get; set; }
    }
}
