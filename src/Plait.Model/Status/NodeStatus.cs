using System.Text.Json.Serialization;

namespace Plait.Model.Status;

/// <summary>A node's state, counters and tables: the object that <c>plait show --json</c> prints.</summary>
/// <remarks>
/// This is the folder's entry point. The node's <c>StatusReader</c> fills these records, and <c>show</c>, <c>top</c>,
/// the metrics and the library read them. A property's name, in kebab case, is its JSON field, which users rely on;
/// docs/operating.md explains each. Null is left out. A table that can be large is an <see cref="IEnumerable{T}"/>,
/// whose rows the node makes while they are written.
/// </remarks>
internal sealed record NodeStatus
{
    public required string Name { get; init; }

    public required IReadOnlyList<WorkerStatus> Workers { get; init; }

    public required DatapathStatus Datapath { get; init; }

    public required IReadOnlyDictionary<string, InterfaceStatus> Interfaces { get; init; }

    public required IReadOnlyDictionary<string, TunnelStatus> Tunnels { get; init; }

    /// <summary>Packets by the name of a <see cref="DropReason"/>. One that has not occurred is left out.</summary>
    public required IReadOnlyDictionary<string, long> Drops { get; init; }

    public required ReloadCounts Reloads { get; init; }

    public required long IcmpErrors { get; init; }

    public required IEnumerable<RouteStatus> Routes { get; init; }

    /// <summary>How many routes there are in all. Only with <see cref="TableRows.First"/>.</summary>
    public int? RouteCount { get; init; }

    public required IEnumerable<LabelStatus> Labels { get; init; }

    /// <summary>How many labels there are in all. Only with <see cref="TableRows.First"/>.</summary>
    public int? LabelCount { get; init; }

    public required IEnumerable<PseudowireStatus> Pseudowires { get; init; }

    public required IReadOnlyList<SubdomainStatus> Bier { get; init; }

    [JsonPropertyName("detnet")]
    public required IReadOnlyDictionary<string, ServiceStatus> Services { get; init; }

    public BgpStatus? Bgp { get; init; }
}

internal sealed record WorkerStatus(long AllocatedBytes, long Packets);

/// <summary>How a node's reloads have gone. Dry runs do not count.</summary>
internal sealed record ReloadCounts(long Applied = 0, long Failed = 0, string? LastFailure = null);

/// <summary>What has passed in one direction.</summary>
internal readonly record struct TrafficStatus(long Packets, long Bytes);
