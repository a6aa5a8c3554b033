using System.Text.Json.Serialization;

namespace Plait.Model.Status;

/// <summary>Where a route, a label or a pseudowire sends its packets.</summary>
internal interface IForwarding
{
    /// <summary>The interface that gets them, or beside <see cref="Replicate"/> a copy.</summary>
    string? Deliver { get; }

    /// <summary>Vias that share the flows.</summary>
    IReadOnlyList<ViaStatus>? Via { get; }

    /// <summary>Vias that each get a copy.</summary>
    IReadOnlyList<ViaStatus>? Replicate { get; }
}

/// <summary>A static route of a VRF.</summary>
internal sealed record RouteStatus(
    string Interface,
    string Prefix,
    string? Deliver,
    IReadOnlyList<ViaStatus>? Via,
    IReadOnlyList<ViaStatus>? Replicate
) : IForwarding;

/// <summary>The sending side of a pseudowire.</summary>
internal sealed record PseudowireStatus(
    string Interface,
    bool ControlWord,
    string? Deliver,
    IReadOnlyList<ViaStatus>? Via,
    IReadOnlyList<ViaStatus>? Replicate
) : IForwarding;

/// <summary>An entry of the ILM. As with <see cref="TunnelStatus"/>, a scrape leaves its action out.</summary>
internal readonly record struct LabelStatus : IForwarding
{
    public uint Label { get; init; }

    public string? From { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool Pop { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool Bier { get; init; }

    [JsonPropertyName("detnet")]
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool DetNet { get; init; }

    public string? Pseudowire { get; init; }

    public string? Deliver { get; init; }

    public IReadOnlyList<ViaStatus>? Via { get; init; }

    public IReadOnlyList<ViaStatus>? Replicate { get; init; }

    public long Packets { get; init; }

    public long Bytes { get; init; }
}

/// <summary>One way onward: a tunnel, or a next hop on an interface.</summary>
internal sealed record ViaStatus
{
    public string? Tunnel { get; init; }

    public string? Interface { get; init; }

    public string? NextHop { get; init; }

    public required IReadOnlyList<uint> Labels { get; init; }

    public required int Weight { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool Backup { get; init; }

    public int? Tc { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool EntropyLabel { get; init; }
}
