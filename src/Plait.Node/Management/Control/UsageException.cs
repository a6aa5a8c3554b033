namespace Plait.Node.Management.Control;

/// <summary>A request that is wrong in itself, or names what the node does not have.</summary>
internal sealed class UsageException(string message) : Exception(message);
