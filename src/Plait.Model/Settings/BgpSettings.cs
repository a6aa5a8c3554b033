using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>Bytes that have no text, so that no log can show them.</summary>
internal sealed class Password(byte[] bytes)
{
    public const int MaxLength = 80;

    public ReadOnlySpan<byte> Bytes => bytes;

    public override bool Equals(object? obj) => obj is Password other && Bytes.SequenceEqual(other.Bytes);

    public override int GetHashCode() => 0;
}

internal sealed record Reflector(
    Address Address,
    ushort Port = Reflector.BgpPort,
    [property: NotAKey] Password? Password = null
) : ISettings
{
    public const ushort BgpPort = 179;

    public override string ToString() => Port == BgpPort ? Address.ToString() : Address.WithPort(Port);
}

/// <summary>
/// One VPN, whose table is an interface's. <c>Install</c> is null where each learned route gets a kernel route.
/// </summary>
internal sealed record VpnSettings(
    string Interface,
    RouteDistinguisher Rd,
    ImmutableArray<RouteTarget> Import,
    ImmutableArray<RouteTarget> Export,
    ImmutableArray<Prefix> Announce,
    uint Label
) : ISettings
{
    public const uint DefaultPreference = 100;
    public const int MaxTargets = 256;

    /// <summary>Above what routing daemons and DHCP clients give the site's own routes.</summary>
    public const int DefaultMetric = 2000;

    public ImmutableArray<Prefix>? Install { get; init; }

    [Key("local-preference")]
    public uint Preference { get; init; } = DefaultPreference;

    /// <summary>That of the kernel's routes to what it learns.</summary>
    public int Metric { get; init; } = DefaultMetric;

    /// <summary>Whether the node chose the label, as the file gives none.</summary>
    [NotAKey]
    public bool IsLabelChosen { get; init; }
}

/// <summary>What the configuration says under <c>bgp</c>.</summary>
internal sealed record BgpSettings(uint As, [property: NotAKey] uint RouterId) : ISettings
{
    public const int DefaultMaxRoutes = 2_500_000;

    /// <summary>Learned tunnels are named with this and their far end.</summary>
    public const string TunnelPrefix = "bgp-";

    public const string AcceptPrefix = TunnelPrefix + "accept-";

    /// <summary>
    /// For each <c>local</c>, the tunnel that learned ones are made from. The first one's address is the next hop.
    /// </summary>
    [NotAKey]
    public ImmutableArray<TunnelSettings> Templates { get; init; } = [];

    [Key("router-id")]
    public Address RouterIdAsAddress => new((UInt128)RouterId << 96, IsV6: false);

    [Key("local")]
    public IEnumerable<Address> Locals => Templates.Select(template => template.Local);

    [Key("next-hop")]
    public IEnumerable<Address> NextHops => Templates.Select(template => template.PublicLocal);

    public ImmutableArray<Reflector> Reflectors { get; init; } = [];

    [NotAKey]
    public ImmutableArray<VpnSettings> Vpns { get; init; } = [];

    public TimeSpan HoldTime { get; init; } = TimeSpan.FromSeconds(90);

    /// <summary>How long the routes of a lost session are kept.</summary>
    public TimeSpan StaleTime { get; init; } = TimeSpan.FromMinutes(2);

    public int MaxRoutes { get; init; } = DefaultMaxRoutes;

    [Key("send-encapsulation")]
    public bool SendsEncapsulation { get; init; } = true;

    [Key("use-encapsulation")]
    public bool UsesEncapsulation { get; init; } = true;

    /// <summary>Where next hops must be; empty for anywhere.</summary>
    [NotAKey]
    public ImmutableArray<Prefix> Underlay { get; init; } = [];

    public bool HasDtls => Templates.Any(template => template.Dtls is not null);

    /// <summary>Whether a tunnel stands for an entry of <c>accept</c>.</summary>
    public static bool IsAccepting(TunnelSettings tunnel) =>
        tunnel.Name.StartsWith(AcceptPrefix, StringComparison.Ordinal);

    /// <summary>The template's probes, for a tunnel to this far end.</summary>
    public static ProbeSettings? ProbeToward(TunnelSettings template, Address remote) =>
        template.Probe is { SelfPing: { Source.IsAny: true } self } probe
            ? probe with
            {
                SelfPing = self with { Source = remote },
            }
            : template.Probe;

    public Address? Local(bool v6) => Templates.FirstOrDefault(template => template.Local.IsV6 == v6)?.Local;

    /// <summary>The address of this IP version by which other nodes know this one.</summary>
    public Address? NextHop(bool v6) => Templates.FirstOrDefault(template => template.Local.IsV6 == v6)?.PublicLocal;
}
