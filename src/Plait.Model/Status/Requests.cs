using System.Text.Json.Serialization;

namespace Plait.Model.Status;

/// <summary>
/// What a command asks of a node, as one line of JSON on its control socket. A property has the name of its option.
/// Null stands for the default, and the node checks each value.
/// </summary>
[JsonPolymorphic(TypeDiscriminatorPropertyName = "command")]
[JsonDerivedType(typeof(ShowRequest), "show")]
[JsonDerivedType(typeof(SectionRequest), "show-section")]
[JsonDerivedType(typeof(RouteRequest), "show-route")]
[JsonDerivedType(typeof(NamesRequest), "show-names")]
[JsonDerivedType(typeof(ReloadRequest), "reload")]
[JsonDerivedType(typeof(ResetRequest), "reset")]
[JsonDerivedType(typeof(TraceRequest), "trace")]
[JsonDerivedType(typeof(CaptureRequest), "capture")]
[JsonDerivedType(typeof(PingRequest), "ping")]
[JsonDerivedType(typeof(TracerouteRequest), "traceroute")]
internal abstract record Request;

/// <summary>How much a status has of the routes, the labels and the learned routes.</summary>
internal enum TableRows
{
    All,

    /// <summary>The first <see cref="ShowRequest.FirstRows"/> of each.</summary>
    First,
    None,
}

/// <summary>A request that the node answers with one line of JSON, unless it refuses.</summary>
internal abstract record StatusRequest : Request;

/// <summary>Asks for a <see cref="NodeStatus"/>.</summary>
internal sealed record ShowRequest(TableRows Rows = TableRows.All) : StatusRequest
{
    public const int FirstRows = 20;
}

/// <summary>Asks for a <see cref="SectionStatus"/>, with all of a section's entries or with the named one.</summary>
internal sealed record SectionRequest(Section Section, string? Name = null, bool All = false, bool Json = false)
    : StatusRequest
{
    [JsonIgnore]
    public bool IsWhole => All || Json;
}

/// <summary>Asks for a <see cref="FoundRoute"/> from each interface that has one, or from the named one.</summary>
internal sealed record RouteRequest(string? Address, string? Interface = null) : StatusRequest;

/// <summary>Asks for the names of a section's entries, which a shell completes.</summary>
internal sealed record NamesRequest(Section Section) : StatusRequest;

internal sealed record ReloadRequest(bool DryRun, bool Json) : Request;

internal sealed record ResetRequest(string? Tunnel) : Request;

internal sealed record TraceRequest(PacketSelection? Packets, bool Json) : Request
{
    public const int DefaultCount = 10;
}

internal sealed record CaptureRequest(PacketSelection? Packets) : Request;

/// <summary>Which packets a trace or a capture takes, and for how long.</summary>
internal sealed record PacketSelection
{
    public string? Tunnel { get; init; }

    public string? Interface { get; init; }

    public long? Label { get; init; }

    public string? Host { get; init; }

    public string? Protocol { get; init; }

    public long? Port { get; init; }

    public bool Dropped { get; init; }

    public string? Reason { get; init; }

    /// <summary>0 is no limit.</summary>
    public long? Count { get; init; }

    public TimeSpan? Duration { get; init; }
}

internal sealed record PingRequest : Request
{
    public EchoPath? Path { get; init; }

    public bool Paths { get; init; }

    public long? Ports { get; init; }

    public long? Count { get; init; }

    public TimeSpan? Interval { get; init; }

    public long? Size { get; init; }

    public long? Ttl { get; init; }

    public bool Quiet { get; init; }

    public bool Json { get; init; }
}

internal sealed record TracerouteRequest(EchoPath? Path, long? MaxHops, bool Json) : Request;

/// <summary>What a ping or a traceroute tests: one of a tunnel, a DetNet service and some BIER routers.</summary>
internal sealed record EchoPath
{
    public string? Tunnel { get; init; }

    /// <summary>As the user wrote them, such as <c>16003,200</c>.</summary>
    public string? Labels { get; init; }

    public string? Service { get; init; }

    /// <summary>As the user wrote them, such as <c>2,5-9</c> or <c>all</c>.</summary>
    public string? Bier { get; init; }

    public long? Subdomain { get; init; }

    public TimeSpan? Timeout { get; init; }
}
