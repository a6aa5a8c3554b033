using System.Runtime.InteropServices;

namespace Plait.Engine.Tables.DetNet.Measuring;

/// <summary>
/// Finds the sessions that a node has heard by their id, since a reply names no service. Senders choose their ids
/// at random, so two may have the same.
/// </summary>
internal sealed class SessionIndex
{
    private readonly Dictionary<uint, HeardSession> _newest = [];

    /// <summary>The newest with this id. The others follow by <see cref="HeardSession.Next"/>.</summary>
    public HeardSession? Find(uint id) => _newest.GetValueOrDefault(id);

    public void Add(HeardSession session)
    {
        ref HeardSession? newest = ref CollectionsMarshal.GetValueRefOrAddDefault(_newest, session.Id, out _);
        session.Next = newest;
        newest = session;
    }

    public void Remove(HeardSession session)
    {
        for (HeardSession? other = Find(session.Id); other is not null; other = other.Next)
        {
            if (other.Next == session)
                other.Next = session.Next;
        }

        if (Find(session.Id) != session)
            return;
        if (session.Next is { } next)
            _newest[session.Id] = next;
        else
            _newest.Remove(session.Id);
    }
}
