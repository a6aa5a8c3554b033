using Plait.Engine.Tables;

namespace Plait.Engine.Protocols.Oam;

/// <summary>A tunnel's prober and breaker, which last while it has the same ends. The OAM engine sets them.</summary>
internal sealed class TunnelQueries
{
    public Prober? Prober { get; set; }

    public Breaker? Breaker { get; set; }

    /// <summary>How many source ports the node had when the prober was last started.</summary>
    public int SourcePorts { get; set; }
}

internal static class TunnelQueriesLookup
{
    /// <summary>Null for a tunnel with no probes, and until the OAM engine has taken the tunnel on.</summary>
    public static Prober? FindProber(this Tunnel tunnel) => tunnel.Lasting.Find<TunnelQueries>()?.Prober;

    /// <summary>Null for a tunnel with no breaker, and until the OAM engine has taken the tunnel on.</summary>
    public static Breaker? FindBreaker(this Tunnel tunnel) => tunnel.Lasting.Find<TunnelQueries>()?.Breaker;
}
