namespace Plait.Model.Status;

/// <summary>A tunnel's <c>queue</c>. Its bytes are those of outer packets.</summary>
internal sealed record QueueStatus
{
    /// <summary>In bits a second.</summary>
    public required long Rate { get; init; }

    public required int Bytes { get; init; }

    /// <summary>How long its last few dozen packets have waited.</summary>
    public required long DelayUs { get; init; }

    public required long Marked { get; init; }

    public required long Dropped { get; init; }
}
