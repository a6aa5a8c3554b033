namespace Plait.Node.Core;

/// <summary>A failure that the operator can mend. The message is one sentence, with the cause and the remedy.</summary>
internal sealed class NodeException(string message) : Exception(message)
{
    /// <summary>
    /// Something is held by another process, which may be a killed node that the kernel is still clearing away.
    /// </summary>
    public bool IsInUse { get; init; }

    /// <summary>A namespace or a device is not there, and may come later.</summary>
    public bool IsMissing { get; init; }
}
