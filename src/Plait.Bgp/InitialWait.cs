namespace Plait.Bgp;

/// <summary>
/// A node that has just started takes a peer's routes before it announces its own (RFC 4724 section 4.1). Otherwise it
/// would draw traffic from next hops that it does not know yet, and have no route for the replies.
/// </summary>
internal sealed class InitialWait(TimeSpan start)
{
    // A peer need not mark the end of its routes.
    private static readonly TimeSpan Quiet = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan Longest = TimeSpan.FromSeconds(30);

    // BIRD 2.0 sleeps for 3 s with its first routes unsent, unless a message wakes it.
    private static readonly TimeSpan FirstNudge = TimeSpan.FromMilliseconds(50);

    private readonly TimeSpan _endsBy = start + Longest;
    private TimeSpan _heardAt = start;
    private TimeSpan _nudgesAfter = FirstNudge;

    public TimeSpan Due => EndsAt < _heardAt + _nudgesAfter ? EndsAt : _heardAt + _nudgesAfter;

    public TimeSpan EndsAt => _heardAt + Quiet < _endsBy ? _heardAt + Quiet : _endsBy;

    public void NoteUpdate(TimeSpan now) => _heardAt = now;

    public void NoteNudge(TimeSpan now) => _nudgesAfter = 2 * (now - _heardAt);
}
