using Plait.Bgp.Messages;

namespace Plait.Bgp;

/// <summary>
/// A node that has just started takes a peer's routes before it announces its own (RFC 4724 section 4.1). Otherwise it
/// would draw traffic from next hops that it does not know yet, and have no route for the replies.
/// </summary>
internal sealed class InitialWait(IEnumerable<Family> families, TimeSpan start)
{
    // A peer need not mark the end of its routes.
    private static readonly TimeSpan Quiet = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan Longest = TimeSpan.FromSeconds(30);

    private readonly HashSet<Family> _awaited = [.. families];

    public TimeSpan EndsAt { get; private set; } = start + Quiet;

    public void Note(in Update update, TimeSpan now)
    {
        if (update.EndOfRib is { } family)
            _awaited.Remove(family);

        TimeSpan next = _awaited.Count == 0 ? now : now + Quiet;
        EndsAt = next < start + Longest ? next : start + Longest;
    }
}
