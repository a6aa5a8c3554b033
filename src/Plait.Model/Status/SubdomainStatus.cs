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
);

/// <summary>The routers of a set that have the same neighbors, and each neighbor's F-BM in hex.</summary>
internal sealed record BiftRowStatus(int Set, string BfrIds, IReadOnlyDictionary<string, string> Masks);
