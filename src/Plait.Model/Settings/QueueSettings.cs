namespace Plait.Model.Settings;

/// <summary>A tunnel's <c>queue</c>.</summary>
/// <param name="Rate">In bits of outer packets a second.</param>
internal sealed record QueueSettings(long Rate) : ISettings
{
    /// <summary>The delay at which ordinary traffic is marked or dropped (RFC 8289 section 4.3).</summary>
    public TimeSpan Target { get; init; } = TimeSpan.FromMilliseconds(5);
}
