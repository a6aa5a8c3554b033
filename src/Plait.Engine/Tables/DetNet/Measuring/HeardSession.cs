using Plait.Engine.Tables.State;

namespace Plait.Engine.Tables.DetNet.Measuring;

/// <summary>Where the reply to a query goes, and with which DSCP.</summary>
internal readonly record struct WayBack(TunnelId Tunnel, int Dscp);

/// <summary>
/// What a relay or a receiving edge knows of one measurement session: its latest queries, so that it knows their
/// copies, and the way back for each that still awaits its reply. Only the service's worker uses it.
/// </summary>
internal sealed class HeardSession
{
    private const int History = 128;

    private readonly ulong[] _tags = new ulong[History];
    private readonly WayBack?[] _waysBack = new WayBack?[History];

    public uint Id { get; private set; }

    /// <summary>How many queries have come, each counted once.</summary>
    public long Received { get; private set; }

    public TimeSpan HeardAt { get; private set; }

    /// <summary>The next with this id in a <see cref="SessionIndex"/>.</summary>
    public HeardSession? Next { get; set; }

    /// <summary>Forgets everything, and stands for another session.</summary>
    public void Begin(uint id)
    {
        Id = id;
        Received = 0;
    }

    public bool Has(ulong tag) => Find(tag) >= 0;

    /// <summary>Notes a new query. It has no way back if its reply is not to pass here.</summary>
    public void Add(ulong tag, WayBack? wayBack, TimeSpan now)
    {
        long place = Received++ % History;
        _tags[place] = tag;
        _waysBack[place] = wayBack;
        HeardAt = now;
    }

    /// <summary>Gives a query's way back once, so that one query never brings two replies.</summary>
    public WayBack? TakeWayBack(ulong tag)
    {
        int place = Find(tag);
        if (place < 0)
            return null;

        WayBack? wayBack = _waysBack[place];
        _waysBack[place] = null;
        return wayBack;
    }

    private int Find(ulong tag) => _tags.AsSpan(0, (int)Math.Min(Received, History)).IndexOf(tag);
}
