using System.Text.Json.Serialization;

namespace Plait.Model.Status;

internal sealed record BgpStatus
{
    public required uint As { get; init; }

    public required string RouterId { get; init; }

    /// <summary>By the address of the reflector or the peer.</summary>
    public required IReadOnlyDictionary<string, BgpSessionStatus> Sessions { get; init; }

    /// <summary>By interface.</summary>
    public required IReadOnlyDictionary<string, VpnStatus> Vpns { get; init; }

    public required int RouteCount { get; init; }

    public required long Refused { get; init; }

    /// <summary>Whether routes that found no room are still missing. It is known only inside the node.</summary>
    [JsonIgnore]
    public bool IsRefusing { get; init; }

    public required int Conflicts { get; init; }

    public required IEnumerable<LearnedRouteStatus> Routes { get; init; }
}

/// <summary>The states of RFC 4271 section 8.2.2, but for Active: a peer may connect in any.</summary>
internal enum BgpState
{
    Idle,
    Connect,
    OpenSent,
    OpenConfirm,
    Established,
}

internal enum BgpRole
{
    Reflector,
    Peer,
}

internal sealed record BgpSessionStatus
{
    public required BgpState State { get; init; }

    public required BgpRole Role { get; init; }

    public required uint As { get; init; }

    public long? AgeS { get; init; }

    public required int Routes { get; init; }

    public required int Stale { get; init; }

    public required int Announced { get; init; }

    /// <summary>How many times it has been established.</summary>
    public required long Established { get; init; }

    public required long Updates { get; init; }

    public required long Malformed { get; init; }

    public string? LastError { get; init; }

    public long? LastErrorAgeS { get; init; }
}

/// <summary>A VRF that BGP serves.</summary>
internal sealed record VpnStatus
{
    public required InterfaceState State { get; init; }

    /// <summary>How many of its learned prefixes have only tunnels that are down.</summary>
    public required int Unreachable { get; init; }

    /// <summary>How many of its learned prefixes work.</summary>
    public required int Learned { get; init; }

    /// <summary>How many of the kernel's routes it announces; null with no <c>redistribute</c>.</summary>
    public int? Redistributed { get; init; }

    /// <summary>Whether some of the kernel's routes have found no room; null with no <c>redistribute</c>.</summary>
    public bool? Refusing { get; init; }

    /// <summary>This and the label are null for the softwire.</summary>
    public string? Rd { get; init; }

    public uint? Label { get; init; }

    public string? SiteOfOrigin { get; init; }

    public required IEnumerable<string> Import { get; init; }

    public required IEnumerable<string> Export { get; init; }

    public required IEnumerable<string> Announce { get; init; }
}

/// <summary>A path in the Adj-RIB-In. It has <see cref="Unused"/>, or else a tunnel and its VPNs.</summary>
internal sealed record LearnedRouteStatus
{
    public required string Prefix { get; init; }

    /// <summary>Null for a softwire's route.</summary>
    public string? Rd { get; init; }

    /// <summary>Null for that, and for a route of another of the node's VPNs.</summary>
    public uint? Label { get; init; }

    public IReadOnlyList<string>? SitesOfOrigin { get; init; }

    public required string NextHop { get; init; }

    public required IReadOnlyList<string> Targets { get; init; }

    public required long LocalPreference { get; init; }

    public required string From { get; init; }

    public required bool Stale { get; init; }

    public string? Unused { get; init; }

    public string? Tunnel { get; init; }

    /// <summary>For each VPN that imports it: <c>used</c>, or the reason why not.</summary>
    public IReadOnlyDictionary<string, string>? Vpns { get; init; }
}
