using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Messages;

/// <summary>What Plait uses of a route's attributes. Routes with equal ones share them.</summary>
internal sealed record PathAttributes
{
    public Address NextHop { get; set; }

    public uint Preference { get; set; } = VpnSettings.DefaultPreference;

    public AsPath AsPath { get; set; }

    public byte Origin { get; set; }

    public uint Med { get; set; }

    public uint Originator { get; set; }

    public RouteTarget[] Targets { get; set; } = [];

    /// <summary>Its sites of origin (RFC 4364 section 7).</summary>
    public RouteDistinguisher[] Sites { get; set; } = [];

    /// <summary>Whether it is a softwire's route, and no VPN's.</summary>
    public bool IsUnicast { get; set; }

    /// <summary>For one of the node's own routes, the VRF that has it.</summary>
    public VrfId? LocalVrf { get; set; }

    /// <summary>Whether it names tunnels of any type.</summary>
    public bool NamesTunnels { get; set; }

    /// <summary>Those that are MPLS-in-UDP, in its order.</summary>
    public TunnelOffer[] Tunnels { get; set; } = [];

    /// <summary>Whether the label field holds part of an SRv6 SID, and no MPLS label (RFC 9252 section 4).</summary>
    public bool HasSrv6Service { get; set; }

    /// <summary>Whether packets to it get the route's label.</summary>
    public bool HasLabel => !IsUnicast && LocalVrf is null;

    private (Address, uint, AsPath, byte, uint, uint, (bool, bool, bool, VrfId?)) Scalars =>
        (NextHop, Preference, AsPath, Origin, Med, Originator, (NamesTunnels, HasSrv6Service, IsUnicast, LocalVrf));

    public bool Equals(PathAttributes? other) =>
        other is not null
        && Scalars.Equals(other.Scalars)
        && Targets.AsSpan().SequenceEqual(other.Targets)
        && Sites.AsSpan().SequenceEqual(other.Sites)
        && Tunnels.AsSpan().SequenceEqual(other.Tunnels);

    public override int GetHashCode() =>
        Tunnels.Aggregate(
            Targets.Aggregate(Sites.Aggregate(Scalars.GetHashCode(), HashCode.Combine), HashCode.Combine),
            HashCode.Combine
        );
}
