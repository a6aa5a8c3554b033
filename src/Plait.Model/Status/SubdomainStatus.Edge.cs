namespace Plait.Model.Status;

// Where multicast enters and leaves the subdomain.
internal sealed partial record SubdomainStatus
{
    public string? Interface { get; init; }

    /// <summary>
    /// That on the subdomain's own interface. With none, it is a standby if it is one on every link. Null on a transit
    /// router.
    /// </summary>
    public EdgeRole? Role { get; init; }

    /// <summary>Null from a node of a release that has no elections.</summary>
    public IEnumerable<EdgeLinkStatus>? Links { get; init; }

    public IEnumerable<GroupStatus> Groups { get; init; } = [];

    public IEnumerable<JoinStatus> Joins { get; init; } = [];
}

/// <summary>Of the edges on one link, only the forwarder carries its multicast.</summary>
internal enum EdgeRole
{
    Forwarder,
    Standby,
}

/// <summary>An interface where multicast enters or leaves the subdomain.</summary>
internal sealed record EdgeLinkStatus(string Interface, EdgeRole Role)
{
    /// <summary>The BFR-id of the edge that forwards, if one does.</summary>
    public int? Forwarder { get; init; }

    /// <summary>The BFR-ids of the network's other edges on the link.</summary>
    public required string OtherEdges { get; init; }

    /// <summary>The address that the link's IGMP queries come from. Null where joins do not count.</summary>
    public string? IgmpQuerier { get; init; }

    public string? MldQuerier { get; init; }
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
internal sealed record JoinStatus(string Group, string? Source, string? Interface);
