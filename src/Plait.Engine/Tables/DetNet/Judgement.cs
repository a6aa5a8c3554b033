namespace Plait.Engine.Tables.DetNet;

internal enum Verdict : byte
{
    First,
    Duplicate,
    OutOfWindow,
}

/// <summary>What a <see cref="PacketElimination"/> makes of one copy.</summary>
/// <param name="Verdict">Whether it passes elimination.</param>
/// <param name="Number">
/// Its place in a count that never wraps, and goes on across resets. 0 if it is of a past epoch.
/// </param>
/// <param name="IsFresh">
/// It is the first after a reset or a silence, so nothing before it is worth waiting for but
/// <paramref name="Awaited"/>.
/// </param>
/// <param name="IsNewOnMember">Its member has not brought this number before.</param>
/// <param name="Lag">For a member's first copy of a number, the microseconds since the first of all.</param>
/// <param name="Earlier">A bit for each member that had brought the number before.</param>
/// <param name="Awaited">How many numbers just below a fresh one a slower member may still bring.</param>
internal readonly record struct Judgement(
    Verdict Verdict,
    long Number = 0,
    bool IsFresh = false,
    bool IsNewOnMember = false,
    uint Lag = 0,
    ushort Earlier = 0,
    int Awaited = 0
)
{
    /// <summary>Whether the sender used its number before it last restarted.</summary>
    public bool IsOfPastEpoch { get; init; }
}
