namespace Plait.Engine.Tables.Bier;

/// <summary>What a <see cref="LoopFilter"/> makes of a packet.</summary>
internal enum Sighting
{
    First,

    /// <summary>The same bytes have passed lately, by the same way.</summary>
    Repeat,
    Loop,
}

/// <summary>
/// Keeps multicast from going round while a link has two forwarders, each of which hears what the other delivers.
/// Workers share it, and it remembers where each recent packet was first seen: on the link, or from which BFIR.
/// The same bytes pass again only from there, so a host's own repeats get through, and a copy that comes back does not.
/// A copy that comes back by the same way as the first is told from a repeat by its <c>RepeatMark</c>.
/// </summary>
internal sealed class LoopFilter
{
    private const int Sets = 4096,
        Ways = 8,
        Link = -1;

    private static readonly TimeSpan Lifetime = TimeSpan.FromSeconds(2);

    // How much later than over the link a copy may come by way of BIER.
    private static readonly TimeSpan Detour = TimeSpan.FromMilliseconds(250);

    private readonly Entry[] _entries = new Entry[Sets * Ways];
    private readonly SpinLock[] _locks = [.. Enumerable.Repeat(new SpinLock(enableThreadOwnerTracking: false), Sets)];

    /// <summary>Notes a packet that was read from the link, and returns whether it may enter BIER.</summary>
    public bool MayEnter(ulong print, bool isMarked, TimeSpan now) => See(print, Link, isMarked, now) != Sighting.Loop;

    /// <summary>Notes a packet that came out of BIER.</summary>
    public Sighting SeeArrive(ulong print, int bfirId, TimeSpan now) => See(print, bfirId, isMarked: false, now);

    private static Sighting Judge(ref Entry entry, int origin, bool isMarked, TimeSpan now)
    {
        if (now >= entry.HeardUntil)
            entry.Heard = 0;
        if (origin != entry.Origin || isMarked)
        {
            if (origin == Link)
            {
                entry.Heard++;
                entry.HeardUntil = now + Detour;
            }
            return Sighting.Loop;
        }

        entry.Until = now + Lifetime;
        if (origin == Link || entry.Heard == 0)
            return Sighting.Repeat;

        // The link has this copy already: from another edge, or from the host, if the BFIR is on the link too.
        entry.Heard--;
        return Sighting.Loop;
    }

    private Sighting See(ulong print, int origin, bool isMarked, TimeSpan now)
    {
        int set = (int)(print % Sets);
        bool isLocked = false;
        _locks[set].Enter(ref isLocked);
        ref Entry entry = ref Find(set, print);
        Sighting sighting = Sighting.First;
        if (entry.Packet != print || entry.Until <= now)
            entry = new Entry
            {
                Packet = print,
                Origin = origin,
                Until = now + Lifetime,
            };
        else
            sighting = Judge(ref entry, origin, isMarked, now);
        _locks[set].Exit();
        return sighting;
    }

    /// <summary>The packet's entry, or else the oldest of its set.</summary>
    private ref Entry Find(int set, ulong packet)
    {
        Span<Entry> ways = _entries.AsSpan(set * Ways, Ways);
        ref Entry oldest = ref ways[0];
        foreach (ref Entry way in ways)
        {
            if (way.Packet == packet)
                return ref way;
            if (way.Until < oldest.Until)
                oldest = ref way;
        }

        return ref oldest;
    }

    private struct Entry
    {
        public ulong Packet;
        public TimeSpan Until;

        /// <summary>A BFIR-id, or <see cref="Link"/>.</summary>
        public int Origin;

        /// <summary>The copies that others have put on the link, and that BIER has yet to bring.</summary>
        public int Heard;
        public TimeSpan HeardUntil;
    }
}
