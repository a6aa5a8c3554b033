using Plait.Model.Settings;

namespace Plait.Engine.Tables.DetNet.Measuring;

/// <summary>
/// The measurement sessions that one receiving service has heard. Its bounds are the service's own, so no other
/// service's sender can push them out.
/// </summary>
internal sealed class HeardSessions
{
    /// <summary>One for each member of a sender, and as many again for after its restart.</summary>
    public const int Max = 2 * ServiceSettings.MaxMembers;

    private readonly List<HeardSession> _all = [];

    public IReadOnlyList<HeardSession> All => _all;

    /// <summary>As many new queries as that many sessions can send.</summary>
    public TokenBucket Limit { get; } = new(Max / MeasureSettings.MinInterval.TotalSeconds, TokenBucket.UsualBurst);

    public HeardSession? Find(uint id)
    {
        foreach (HeardSession session in _all)
        {
            if (session.Id == id)
                return session;
        }

        return null;
    }

    /// <summary>Makes a session. When there is no more room, the one that has been quiet longest gives way.</summary>
    public HeardSession Begin(uint id, SessionIndex index)
    {
        HeardSession session;
        if (_all.Count < Max)
        {
            session = new HeardSession();
            _all.Add(session);
        }
        else
        {
            session = Quietest();
            index.Remove(session);
        }

        session.Begin(id);
        index.Add(session);
        return session;
    }

    private HeardSession Quietest()
    {
        HeardSession quietest = _all[0];
        foreach (HeardSession session in _all)
        {
            if (session.HeardAt < quietest.HeardAt)
                quietest = session;
        }

        return quietest;
    }
}
