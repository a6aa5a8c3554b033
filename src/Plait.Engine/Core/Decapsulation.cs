using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>What leaving a tunnel does to the IP packet inside.</summary>
internal static class Decapsulation
{
    /// <summary>
    /// Passes the outer ECN field inward (RFC 6040 section 4.2) and leaves the inner DSCP alone (RFC 2983's pipe
    /// model). Fails where a congestion mark would be lost, and reports the pairs that no ingress makes.
    /// </summary>
    public static bool TryMerge(Output output, in RxMetadata rx, TrafficClass inner, out TrafficClass merged)
    {
        merged = inner;
        Ecn outer = rx.TrafficClass.Ecn;
        if (outer == Ecn.NotEct || outer == inner.Ecn)
            return true;

        if (
            rx.Tunnel is { } tunnel
            && (inner.Ecn, outer) is (Ecn.NotEct, _) or (Ecn.Ect1, Ecn.Ect0) or (Ecn.Ce, Ecn.Ect1)
        )
            output.Report(tunnel, TunnelEvents.EcnAnomaly);
        if ((inner.Ecn, outer) is (not Ecn.NotEct, Ecn.Ce) or (Ecn.Ect0, Ecn.Ect1))
            merged = new TrafficClass(inner.Dscp, outer);
        return (inner.Ecn, outer) is not (Ecn.NotEct, Ecn.Ce);
    }
}
