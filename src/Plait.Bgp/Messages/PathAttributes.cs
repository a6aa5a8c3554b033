using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Messages;

/// <summary>What Plait uses of a route's attributes. Routes with equal ones share them.</summary>
internal sealed record PathAttributes
{
    public Address NextHop { get; set; }

    public uint Preference { get; set; } = VpnSettings.DefaultPreference;

    public int PathLength { get; set; }

    /// <summary>The AS that it came in from; 0 for the node's own.</summary>
    public uint NeighborAs { get; set; }

    public bool HasOwnAs { get; set; }

    public byte Origin { get; set; }

    public uint Med { get; set; }

    public uint Originator { get; set; }

    public RouteTarget[] Targets { get; set; } = [];

    /// <summary>Whether it names tunnels of any type.</summary>
    public bool NamesTunnels { get; set; }

    /// <summary>Those that are MPLS-in-UDP, in its order.</summary>
    public TunnelOffer[] Tunnels { get; set; } = [];

    /// <summary>Whether the label field holds part of an SRv6 SID, and no MPLS label (RFC 9252 section 4).</summary>
    public bool HasSrv6Service { get; set; }

    private (Address, uint, int, (uint, bool, byte), uint, uint, (bool, bool)) Scalars =>
        (
            NextHop,
            Preference,
            PathLength,
            (NeighborAs, HasOwnAs, Origin),
            Med,
            Originator,
            (NamesTunnels, HasSrv6Service)
        );

    public bool Equals(PathAttributes? other) =>
        other is not null
        && Scalars.Equals(other.Scalars)
        && Targets.AsSpan().SequenceEqual(other.Targets)
        && Tunnels.AsSpan().SequenceEqual(other.Tunnels);

    public override int GetHashCode() =>
        Tunnels.Aggregate(Targets.Aggregate(Scalars.GetHashCode(), HashCode.Combine), HashCode.Combine);
}
