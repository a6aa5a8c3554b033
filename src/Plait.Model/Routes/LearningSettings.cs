using System.Collections.Immutable;
using Plait.Model.Settings;

namespace Plait.Model.Routes;

/// <summary>What one file says of learned routes, whichever source brings them.</summary>
/// <param name="Vrfs">The VRFs that learn routes.</param>
/// <param name="MaxWithdrawn">How many withdrawn prefixes a protected VRF remembers, to keep them from plain routes.</param>
internal sealed record LearningSettings(ImmutableArray<VrfId> Vrfs, int MaxWithdrawn = 0)
{
    /// <summary>The VRFs whose learned tunnels have DTLS, so that no plain route may take their packets.</summary>
    public ImmutableHashSet<VrfId> Protected { get; init; } = [];

    /// <summary>Gathers what the file's sources of routes need. A new source adds its VRFs here.</summary>
    public static LearningSettings Of(NodeSettings node)
    {
        if (node.Bgp is not { } bgp)
            return new LearningSettings(Vrfs: []);
        return new LearningSettings([.. bgp.Vpns.Select(vpn => new VrfId(vpn.Interface))], bgp.MaxRoutes)
        {
            Protected = [.. bgp.Vpns.Where(bgp.HasDtls).Select(vpn => new VrfId(vpn.Interface))],
        };
    }
}
