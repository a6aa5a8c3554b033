namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// Something else that takes copies of the same services, as the kernel path does. Only the worker that owns the
/// services calls it.
/// </summary>
internal interface IEliminationPartner
{
    /// <summary>When <see cref="CatchUp"/> is next due, if the partner may be taking copies.</summary>
    TimeSpan? Deadline { get; }

    /// <summary>Passes each copy that the partner has taken to <see cref="IncomingMember.Record"/>.</summary>
    void CatchUp(TimeSpan now);

    /// <summary>
    /// Tells the partner of a copy that the worker has just judged. Returns false if the partner has passed its number
    /// meanwhile.
    /// </summary>
    bool TryClaim(IncomingMember member, in Judgement copy, TimeSpan now);
}
