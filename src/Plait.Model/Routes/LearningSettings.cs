using System.Collections.Immutable;
using Plait.Model.Settings;

namespace Plait.Model.Routes;

/// <summary>What one file says of learned routes, whichever source brings them.</summary>
/// <param name="Vrfs">The VRFs that learn routes.</param>
/// <param name="IsProtected">Whether learned tunnels have DTLS, so that no plain route may take their packets.</param>
/// <param name="MaxWithdrawn">How many withdrawn prefixes each VRF remembers, to keep them from plain routes.</param>
internal sealed record LearningSettings(ImmutableArray<VrfId> Vrfs, bool IsProtected = false, int MaxWithdrawn = 0)
{
    /// <summary>Gathers what the file's sources of routes need. A new source adds its VRFs here.</summary>
    public static LearningSettings Of(NodeSettings node)
    {
        if (node.Bgp is not { } bgp)
            return new LearningSettings(Vrfs: []);
        return new LearningSettings(
            Vrfs: [.. bgp.Vpns.Select(vpn => new VrfId(vpn.Interface))],
            IsProtected: bgp.HasDtls,
            MaxWithdrawn: bgp.HasDtls ? bgp.MaxRoutes : 0
        );
    }
}
