using Plait.Model.Routes;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.Vpn;

/// <summary>
/// Gives each learned next hop its tunnel in one snapshot. Routes name only the next hop, so a reload makes these anew
/// and touches no route.
/// </summary>
internal sealed class NextHopBindings(
    Fib fib,
    LearningSettings settings,
    NextHopTable table,
    Dictionary<VrfId, Interface> interfaces
)
{
    private static readonly Unbound NoTunnel = new();

    public LearningSettings Settings => settings;

    /// <summary>The learned groups. Its adjacencies are indexed by the next hops' numbers.</summary>
    public NextHopTable Table => table;

    public LearnedTunnels Tunnels { get; } = new(fib);

    /// <summary>The interface of each VRF that this snapshot has.</summary>
    public IReadOnlyDictionary<VrfId, Interface> Interfaces => interfaces;

    /// <summary>Null for a next hop that this snapshot's file allows no tunnel.</summary>
    public Tunnel? TunnelOf(NextHopId id) =>
        id.Number < table.Adjacencies.Count ? table.Adjacencies[id.Number] as Tunnel : null;

    /// <summary>Binds a next hop that was held before this snapshot was made.</summary>
    public void Carry(LearnedNextHop nextHop)
    {
        table.Adjacencies.Put(nextHop.Id.Number, NoTunnel);
        foreach ((VrfId vrf, int holds) in nextHop.Holds)
            CountImports(nextHop, [vrf], holds);

        // A tunnel that serves no VRF would be admitted to every tenant's labels.
        if (nextHop.Holds.Keys.Any(interfaces.ContainsKey))
            Bind(nextHop);
    }

    /// <summary>Finds or makes a next hop's tunnel, unless it has one. Returns why there can be none.</summary>
    public string? Bind(LearnedNextHop nextHop)
    {
        if (nextHop.End.LocalVrf is { } vrf)
            return BindLocal(nextHop.Id, vrf);
        if (TunnelOf(nextHop.Id) is not null)
            return null;
        (Tunnel? tunnel, string? problem) = Tunnels.Hold(nextHop.End);
        table.Adjacencies.Put(nextHop.Id.Number, (Adjacency?)tunnel ?? NoTunnel);
        return problem;
    }

    public void Unbind(LearnedNextHop nextHop)
    {
        if (TunnelOf(nextHop.Id) is not { } tunnel)
            return;
        table.Adjacencies[nextHop.Id.Number] = NoTunnel;
        Tunnels.Release(tunnel);
    }

    /// <summary>Tells the tenancy which VRFs' labels the far end may use.</summary>
    public void CountImports(LearnedNextHop nextHop, ReadOnlySpan<VrfId> vrfs, int change)
    {
        if (nextHop.End is not { LocalVrf: null, Payload: Payload.Mpls })
            return;
        foreach (VrfId vrf in vrfs)
        {
            if (interfaces.TryGetValue(vrf, out Interface? tenant))
                fib.Tenancy.CountImport(nextHop.End.Address, tenant.Index, change);
        }
    }

    private string? BindLocal(NextHopId id, VrfId vrf)
    {
        Interface? target = interfaces.GetValueOrDefault(vrf);
        table.Adjacencies.Put(id.Number, target is null ? NoTunnel : target.Entrance ??= new VrfEntrance(target));
        return target is null ? "its VPN is gone" : null;
    }

    /// <summary>What a worker meets if it follows a route whose next hop has just lost its tunnel.</summary>
    private sealed class Unbound : Adjacency
    {
        public Unbound()
            : base(takesLabels: true, takesIp: false) => DownReason = "its next hop has no tunnel";
    }
}
