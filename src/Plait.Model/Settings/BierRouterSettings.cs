using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>A router of a subdomain, and its BFR-prefix. One that only passes packets on has no BFR-id.</summary>
internal sealed record BierRouterSettings(Address Prefix) : ISettings
{
    public int? BfrId { get; init; }

    /// <summary>The tunnel that leads straight to the prefix (RFC 8279 section 6.9); null if there can be none.</summary>
    [NotAKey]
    public string? StraightTunnel { get; init; }
}

/// <summary>A route's next hop. <c>Device</c> tells apart the links of a link-local address.</summary>
internal readonly record struct Gateway(Address Address, string? Device = null)
{
    public override string ToString() => Device is null ? Address.ToString() : $"{Address}%{Device}";
}

/// <summary>A neighbor and the routers behind it. <c>Label</c> is its first, in the MPLS form.</summary>
internal sealed record BierNeighborSettings(string Tunnel, ImmutableArray<IdRange> BfrIds, uint? Label) : ISettings
{
    /// <summary>The addresses, beside its tunnel's <c>remote</c>, by which the kernel's routes know it.</summary>
    public ImmutableArray<Gateway> Gateways { get; init; } = [];

    /// <summary>Whether it serves its BFR-ids only while no other neighbor does.</summary>
    public bool Backup { get; init; }
}
