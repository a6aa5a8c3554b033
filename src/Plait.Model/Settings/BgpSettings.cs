using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>What the configuration says under <c>bgp</c>.</summary>
internal sealed record BgpSettings(uint As, [property: NotAKey] uint RouterId) : ISettings
{
    public const int DefaultMaxRoutes = 2_500_000;
    public const int HighestRouteLimit = 100_000_000;

    /// <summary>Learned tunnels are named with this and their far end.</summary>
    public const string TunnelPrefix = "bgp-";

    public const string AcceptPrefix = TunnelPrefix + "accept-";

    public const string SoftwirePrefix = TunnelPrefix + "softwire-";

    /// <summary>
    /// For each payload and <c>local</c>, the tunnel that learned ones are made from. The first gives the next hop.
    /// </summary>
    [NotAKey]
    public ImmutableArray<TunnelSettings> Templates { get; init; } = [];

    [Key("router-id")]
    public Address RouterIdAsAddress => new((UInt128)RouterId << 96, IsV6: false);

    [Key("local")]
    public IEnumerable<Address> Locals => Templates.Select(template => template.Local).Distinct();

    [Key("next-hop")]
    public IEnumerable<Address> NextHops => Templates.Select(template => template.PublicLocal).Distinct();

    public ImmutableArray<BgpPeer> Reflectors { get; init; } = [];

    public ImmutableArray<BgpPeer> Peers { get; init; } = [];

    public IEnumerable<BgpPeer> AllPeers => Reflectors.Concat(Peers);

    /// <summary>Those of <c>vpns</c>, and then the softwire.</summary>
    [NotAKey]
    public ImmutableArray<VpnSettings> Vpns { get; init; } = [];

    public bool LocalImport { get; init; }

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

    /// <summary>The first template with this payload; null if no route can have such a tunnel.</summary>
    public TunnelSettings? Template(Payload payload) =>
        Templates.FirstOrDefault(template => template.Payload == payload);

    public bool HasDtls(VpnSettings vpn) => Template(vpn.Payload)!.Dtls is not null;

    public Address? Local(bool v6) => Templates.FirstOrDefault(template => template.Local.IsV6 == v6)?.Local;

    /// <summary>The address of this IP version by which other nodes know this one.</summary>
    public Address? NextHop(bool v6) => Templates.FirstOrDefault(template => template.Local.IsV6 == v6)?.PublicLocal;
}
