namespace Plait.Capture;

/// <summary>A capture that cannot be read on. The message gives the cause and the place.</summary>
internal sealed class CaptureException(string message, bool isCutShort = false) : Exception(message)
{
    /// <summary>
    /// Whether the file is sound as far as it goes, as when its writer was killed or is still at work.
    /// </summary>
    public bool IsCutShort { get; } = isCutShort;
}
