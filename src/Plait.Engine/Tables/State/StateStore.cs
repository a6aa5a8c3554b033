using System.Collections.Concurrent;

namespace Plait.Engine.Tables.State;

/// <summary>
/// All that a node counts and learns, by the id of the part that it belongs to. A <see cref="Fib"/> is a snapshot of
/// settings, whose parts refer to their state here.
/// </summary>
/// <remarks>
/// A reload builds its tables on a <see cref="Fork"/> of the running store. What the new tables ask for is the very
/// object that the running ones have, so nothing is copied, and each worker can move over in its own time.
/// <see cref="Commit"/> drops what they did not ask for. A fork never changes the running store, so a failed reload or
/// a dry run only has to let go of it.
/// </remarks>
internal sealed class StateStore(int workers)
{
    // A reload reads the running store while the control thread adds and removes learned tunnels.
    private readonly ConcurrentDictionary<IStateId, LastingState> _parts = new(concurrencyLevel: 1, capacity: 16);
    private volatile StateStore? _running;

    /// <summary>How many workers the counters have room for. A reload cannot change it.</summary>
    public int Workers => workers;

    /// <summary>The state of the node as a whole.</summary>
    public LastingState Node => Claim(new NodeId());

    public StateStore Fork() => new(workers) { _running = this };

    /// <summary>Returns a part's state, which is then kept until it is released or a reload leaves the part out.</summary>
    public LastingState Claim(IStateId id) =>
        _parts.GetOrAdd(id, id => new LastingState(_running?._parts.GetValueOrDefault(id)));

    /// <summary>Drops a part's state, so that the next part with this id starts afresh.</summary>
    public void Release(IStateId id) => _parts.TryRemove(id, out _);

    /// <summary>Makes a fork the running store, and drops all state that it has not asked for.</summary>
    public void Commit()
    {
        _running = null;
        foreach (LastingState part in _parts.Values)
            part.Commit();
    }
}
