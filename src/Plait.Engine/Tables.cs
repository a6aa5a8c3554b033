using Plait.Engine.Interfaces;
using Plait.Engine.Mpls;
using Plait.Engine.Tunnels;

namespace Plait.Engine;

/// <summary>All that the workers read. One control thread writes it, piece by piece.</summary>
internal sealed class Tables(IReadOnlyList<Interface> interfaces, IReadOnlyList<Tunnel> tunnels)
{
    public const int DefaultSourcePorts = 1024;

    public Interface[] Interfaces { get; } = [.. interfaces];

    public Tunnel[] Tunnels { get; } = [.. tunnels];

    public IReadOnlyList<Endpoint> Endpoints { get; } = [.. Listen(tunnels)];

    public LabelTable Labels { get; } = new();

    public NextHopTable NextHops { get; } = new([.. tunnels]);

    /// <summary>How many source ports flows are hashed to.</summary>
    public int SourcePorts { get; init; } = DefaultSourcePorts;

    public TtlModel TtlModel { get; init; }

    private static IEnumerable<Endpoint> Listen(IEnumerable<Tunnel> tunnels)
    {
        foreach (var sharing in tunnels.Where(t => t.Settings.Receives).GroupBy(t => (t.Settings.Local, t.Settings.Port)))
        {
            var endpoint = new Endpoint(sharing.Key.Local, sharing.Key.Port);
            foreach (Tunnel tunnel in sharing)
                endpoint.Remotes.Set(tunnel.Settings.Remote, tunnel.Index);
            yield return endpoint;
        }
    }
}
