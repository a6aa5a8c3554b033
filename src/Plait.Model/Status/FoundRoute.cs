namespace Plait.Model.Status;

internal enum RouteOrigin
{
    Static,
    Learned,
}

internal enum FoundRouteState
{
    Up,

    /// <summary>The route works, but its interface brings no packets.</summary>
    Down,

    /// <summary>The node drops the packets.</summary>
    Unreachable,
}

/// <summary>
/// The route that one interface's packets to an address take. <c>plait show route --json</c> prints a list of them.
/// </summary>
internal sealed record FoundRoute : IForwarding
{
    public required string Interface { get; init; }

    public required string Prefix { get; init; }

    public required RouteOrigin Origin { get; init; }

    public required FoundRouteState State { get; init; }

    /// <summary>Why it is not up.</summary>
    public string? Reason { get; init; }

    /// <summary>The name of the <see cref="DropReason"/> that an unreachable route's packets count as.</summary>
    public string? Drop { get; init; }

    /// <summary>A longer learned prefix that covers the address too, but leads nowhere now.</summary>
    public string? InPlaceOf { get; init; }

    public string? Deliver { get; init; }

    /// <summary>Empty for a learned prefix that leads nowhere.</summary>
    public IReadOnlyList<ViaStatus>? Via { get; init; }

    public IReadOnlyList<ViaStatus>? Replicate { get; init; }

    /// <summary>Those of its vias that carry nothing now.</summary>
    public IReadOnlyList<DownVia> Down { get; init; } = [];
}

internal sealed record DownVia(ViaStatus Via, string Reason);
