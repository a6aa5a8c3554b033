using Plait.Engine.Tables;
using Plait.Model.Status;

namespace Plait.Node.Management.Status;

/// <summary>Describes a group of vias, whether a static route, a learned one, a label or a pseudowire has it.</summary>
/// <param name="fib">The tables that the vias lead into.</param>
/// <param name="nextHops">The file's groups, or the learned ones.</param>
internal sealed class ViaReader(Fib fib, NextHopTable nextHops)
{
    public string? Deliver(int group) =>
        nextHops.AlsoDelivers(group) is { } target ? fib.Interfaces[target].Name : null;

    public ViaStatus[]? Via(int group) => nextHops.Replicates(group) ? null : ReadAll(group);

    public ViaStatus[]? Replicate(int group) => nextHops.Replicates(group) ? ReadAll(group) : null;

    public IEnumerable<DownVia> Down(int group)
    {
        foreach (Via via in nextHops.Vias(group))
        {
            if (nextHops.Adjacencies[via.Next].DownReason is { } reason)
                yield return new DownVia(Read(via), reason);
        }
    }

    private ViaStatus[] ReadAll(int group) => [.. nextHops.Vias(group).Select(Read)];

    private ViaStatus Read(Via via)
    {
        Adjacency next = nextHops.Adjacencies[via.Next];
        var neighbor = next as Neighbor;
        return new ViaStatus
        {
            Tunnel = (next as Tunnel)?.Settings.Name,
            Interface = (neighbor?.Interface ?? (next as VrfEntrance)?.Interface)?.Name,
            NextHop = neighbor?.Address.ToString(),
            Labels = via.Labels,
            Weight = via.Weight,
            Backup = via.Backup,
            Tc = via.Tc,
            EntropyLabel = via.EntropyLabel,
        };
    }
}
