namespace Plait.Model.Status;

// Where multicast enters and leaves the subdomain.
internal sealed partial record SubdomainStatus
{
    public string? Interface { get; init; }

    /// <summary>Null on a router that has no hosts.</summary>
    public EdgeRole? Role { get; init; }

    public IEnumerable<GroupStatus> Groups { get; init; } = [];

    public IEnumerable<JoinStatus> Joins { get; init; } = [];
}

/// <summary>Of the edges on one link, only the forwarder carries its multicast.</summary>
internal enum EdgeRole
{
    Forwarder,
    Standby,
}

/// <summary>A group that this router sends, and its receivers. <c>Learned</c> has those that joined.</summary>
internal sealed record GroupStatus(
    string Group,
    string? Source,
    string Interface,
    string BfrIds,
    string Learned,
    IReadOnlyList<uint> Labels
);

/// <summary>A group that this router's own hosts want.</summary>
internal sealed record JoinStatus(string Group, string? Source);
