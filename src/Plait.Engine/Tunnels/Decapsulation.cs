using Plait.Wire;

namespace Plait.Engine.Tunnels;

/// <summary>What leaving a tunnel does to the IP packet inside.</summary>
internal static class Decapsulation
{
    /// <summary>
    /// Passes the outer ECN field inward (RFC 6040 section 4.2) and leaves the inner DSCP alone (RFC 2983's pipe model).
    /// Fails where a congestion mark would be lost.
    /// </summary>
    public static bool TryMerge(TrafficClass inner, TrafficClass outer, out TrafficClass merged)
    {
        merged = (inner.Ecn, outer.Ecn) switch
        {
            (not Ecn.NotEct, Ecn.Ce) => new TrafficClass(inner.Dscp, Ecn.Ce),
            (Ecn.Ect0, Ecn.Ect1) => new TrafficClass(inner.Dscp, Ecn.Ect1),
            _ => inner,
        };
        return (inner.Ecn, outer.Ecn) is not (Ecn.NotEct, Ecn.Ce);
    }
}
