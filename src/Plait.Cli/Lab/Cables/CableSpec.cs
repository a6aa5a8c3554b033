namespace Plait.Cli.Lab.Cables;

/// <summary>What a cable does to each direction's frames. <c>Rate</c> is in bits a second; null is no limit.</summary>
internal sealed record CableSpec(long? Rate, TimeSpan Delay)
{
    public const int UsualMtu = 1500;

    /// <summary>That of a TAP device.</summary>
    public const int MaxMtu = 65521;
    public const int BufferMilliseconds = 50;

    private const int MinBufferFrames = 10;
    private const int MaxBufferBytes = 64 << 20;

    public int Mtu { get; init; } = UsualMtu;

    /// <summary>How much may wait for its turn at the rate. What comes beyond that is dropped.</summary>
    public int BufferBytes =>
        (int)Math.Clamp((Rate ?? long.MaxValue) / 8 / 1000 * BufferMilliseconds, MinBufferFrames * Mtu, MaxBufferBytes);
}
