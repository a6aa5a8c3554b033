using System.Text.Json.Serialization;

namespace Plait.Model.Status;

/// <summary>A part of the status that can be asked for alone. Its word is its key in the JSON.</summary>
internal enum Section
{
    Interfaces,
    Tunnels,
    Routes,
    Labels,
    Bgp,
    Detnet,
    Bier,
    Drops,
}

internal static class Sections
{
    /// <summary>By the word that users type, in any letter case.</summary>
    public static IReadOnlyDictionary<string, Section> ByWord { get; } =
        Enum.GetValues<Section>().ToDictionary(section => StatusJson.Word(section), StringComparer.OrdinalIgnoreCase);
}

/// <summary>
/// What <c>plait show SECTION --json</c> prints: one property of <see cref="NodeStatus"/>, with the others left out.
/// </summary>
internal sealed record SectionStatus
{
    public IReadOnlyDictionary<string, InterfaceStatus>? Interfaces { get; init; }

    public IReadOnlyDictionary<string, TunnelStatus>? Tunnels { get; init; }

    public IEnumerable<RouteStatus>? Routes { get; init; }

    public IEnumerable<LabelStatus>? Labels { get; init; }

    public BgpStatus? Bgp { get; init; }

    [JsonPropertyName("detnet")]
    public IReadOnlyDictionary<string, ServiceStatus>? Services { get; init; }

    public IReadOnlyList<SubdomainStatus>? Bier { get; init; }

    public IReadOnlyDictionary<string, long>? Drops { get; init; }

    /// <summary>Null with <c>--json</c>.</summary>
    public SectionContext? Context { get; init; }
}

/// <summary>What a section's text needs to know beside the section itself.</summary>
/// <param name="Total">How many routes or labels were asked for, if only the first are listed.</param>
/// <param name="HasDtls">Whether a label with no <c>from</c> is only for tunnels with DTLS.</param>
/// <param name="HasBgp">Whether there may be learned routes beside the static ones.</param>
internal sealed record SectionContext(int? Total, bool HasDtls, bool HasBgp);
