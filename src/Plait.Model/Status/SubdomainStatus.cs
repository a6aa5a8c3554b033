namespace Plait.Model.Status;

/// <summary>A BIER subdomain at one bit string length. A list of BFR-ids is text, such as <c>1-3,7</c>.</summary>
internal sealed partial record SubdomainStatus
{
    public required int Subdomain { get; init; }

    public required int BitstringLength { get; init; }

    public int? BfrId { get; init; }

    public required int MaxBfrId { get; init; }

    public uint? BiftId { get; init; }

    public uint? Label { get; init; }

    public required int Mtu { get; init; }

    public required long Originated { get; init; }

    public required long Received { get; init; }

    public required long Delivered { get; init; }

    /// <summary>This router's BFR-prefix.</summary>
    public string? Prefix { get; init; }

    /// <summary>How many times a BFR-id has moved to other neighbors.</summary>
    public required long Reroutes { get; init; }

    /// <summary>How many of the routers that the file names have no neighbor that is up.</summary>
    public required int Unreachable { get; init; }

    public required IEnumerable<BierNeighborStatus> Neighbors { get; init; }

    public required IEnumerable<BiftRowStatus> Bift { get; init; }
}

internal sealed record BierNeighborStatus(
    string Tunnel,
    TunnelState State,
    uint? Label,
    string BfrIds,
    long Copies,
    long Bytes
)
{
    /// <summary>The BFR-ids that it serves while no other neighbor does; null if there are none.</summary>
    public string? BackupFor { get; init; }
}

/// <summary>What has given a bit its neighbors.</summary>
internal enum BiftSource
{
    /// <summary>It has none.</summary>
    None,

    /// <summary>Their <c>bfr-ids</c>.</summary>
    Listed,

    /// <summary>They are the gateways of the kernel's route.</summary>
    Route,

    /// <summary>The route's gateway is no neighbor, so a tunnel leads straight to the router.</summary>
    Straight,
    Backup,
}

/// <summary>The routers of a set that have the same neighbors for the same reason, and each neighbor's F-BM in hex.</summary>
internal sealed record BiftRowStatus(
    int Set,
    string BfrIds,
    IReadOnlyDictionary<string, string> Masks,
    BiftSource Source,
    string Reason
);
