namespace Plait.Model.Routes;

/// <summary>What the node knows of a next hop's tunnel, from the best to the worst.</summary>
internal enum Reachability : byte
{
    Up,

    /// <summary>It is probed and has never answered, or its path rests on a policy rule that may not match.</summary>
    Unanswered,
    Down,
}

/// <summary>A next hop's tunnel at one moment.</summary>
/// <param name="Tunnel">The tunnel's name.</param>
/// <param name="Reachability">How far traffic can be trusted to pass.</param>
/// <param name="DownReason">Why nothing can be sent; null while it is up.</param>
internal readonly record struct NextHopState(string Tunnel, Reachability Reachability, string? DownReason);
