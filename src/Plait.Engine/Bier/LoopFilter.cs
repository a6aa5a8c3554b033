namespace Plait.Engine.Bier;

/// <summary>
/// Keeps multicast from going round between edges that share a link, where each hears what the others deliver.
/// Workers share it, and it remembers where each recent packet was first seen: on the link, or from which BFIR.
/// The same bytes pass again only from there, so a host's own repeats get through, and a copy that comes back does not.
/// </summary>
internal sealed class LoopFilter
{
    private const int Sets = 4096, Ways = 8, Link = -1;

    // Of the repeats in a flow that is native to the link, so many are delivered before one is dropped.
    private const int MostRounds = 16;

    private static readonly TimeSpan Lifetime = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan NativeLifetime = TimeSpan.FromSeconds(10);

    // How much later than over the link a copy may come by way of BIER.
    private static readonly TimeSpan Detour = TimeSpan.FromMilliseconds(250);

    private readonly Entry[] _entries = new Entry[Sets * Ways];
    private readonly SpinLock[] _locks = [.. Enumerable.Repeat(new SpinLock(enableThreadOwnerTracking: false), Sets)];

    // Flows with a packet that was on the link before BIER brought it.
    // They have no lock: a torn pair misjudges one repeat at worst.
    private readonly (ulong Flow, TimeSpan Until)[] _native = new (ulong, TimeSpan)[Sets];

    /// <summary>Notes a packet that was read from the link, and returns whether it may enter BIER.</summary>
    public bool MayEnter(Fingerprint print, TimeSpan now) => Passes(print, Link, now);

    /// <summary>Notes a packet that came out of BIER, and returns whether it may be put on the link.</summary>
    public bool MayDeliver(Fingerprint print, int bfirId, TimeSpan now) => Passes(print, bfirId, now);

    private bool Passes(Fingerprint print, int origin, TimeSpan now)
    {
        int set = (int)(print.Packet % Sets);
        bool isLocked = false;
        _locks[set].Enter(ref isLocked);
        ref Entry entry = ref Find(set, print.Packet);
        if (entry.Packet != print.Packet || entry.Until <= now)
            entry = new Entry { Packet = print.Packet, Origin = origin };
        bool passes = Judge(ref entry, print.Flow, origin, now);
        _locks[set].Exit();
        return passes;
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

    private bool Judge(ref Entry entry, ulong flow, int origin, TimeSpan now)
    {
        if (now >= entry.HeardUntil)
            entry.Heard = 0;
        if (origin == entry.Origin)
        {
            entry.Until = now + Lifetime;
            return origin == Link || LacksCopy(ref entry, flow, now);
        }

        if (entry.Origin == Link)
            _native[flow % Sets] = (flow, now + NativeLifetime);
        if (origin == Link)
        {
            entry.Heard++;
            entry.HeardUntil = now + Detour;
        }

        return false;
    }

    /// <summary>
    /// Whether the link still needs this copy. The BFIR may itself be on the link, and send back what is delivered here.
    /// That looks like a repeat, but for the host's original, which this edge hears late and sets against one copy.
    /// </summary>
    private bool LacksCopy(ref Entry entry, ulong flow, TimeSpan now)
    {
        if (entry.Heard > 0)
        {
            entry.Heard--;
            return false;
        }

        // If the original was missed, as at a start or from a full queue, only a drop can end the loop.
        (ulong nativeFlow, TimeSpan until) = _native[flow % Sets];
        if (nativeFlow != flow || until <= now || entry.Rounds++ < MostRounds)
            return true;
        entry.Rounds = 0;
        return false;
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

        /// <summary>The deliveries since one was dropped to end a loop.</summary>
        public int Rounds;
    }
}
