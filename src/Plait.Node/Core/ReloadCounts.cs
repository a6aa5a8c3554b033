namespace Plait.Node.Core;

/// <summary>How a node's reloads have gone. Dry runs do not count.</summary>
internal sealed record ReloadCounts(long Applied = 0, long Failed = 0, string? LastFailure = null);
