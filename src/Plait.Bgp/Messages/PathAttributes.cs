using Plait.Engine.Vpn;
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

    public VpnId[] Targets { get; set; } = [];

    /// <summary>Whether it names any tunnel type, and if MPLS-in-UDP is one, where that ends. The unspecified address is the next hop.</summary>
    public bool NamesTunnels { get; set; }

    public TunnelEnd? Tunnel { get; set; }

    public bool Equals(PathAttributes? other) => other is not null && Scalars.Equals(other.Scalars) && Targets.AsSpan().SequenceEqual(other.Targets);

    public override int GetHashCode() => Targets.Aggregate(Scalars.GetHashCode(), HashCode.Combine);

    private (Address, uint, int, (uint, bool, byte), uint, uint, (bool, TunnelEnd?)) Scalars => (NextHop, Preference, PathLength, (NeighborAs, HasOwnAs, Origin), Med, Originator, (NamesTunnels, Tunnel));
}
