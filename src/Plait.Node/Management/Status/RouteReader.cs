using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Makes the status of the static routes, the labels and the pseudowires, a row at a time.</summary>
internal sealed class RouteReader(Fib fib)
{
    public int CountRoutes() => fib.Interfaces.Sum(vrf => vrf.StaticRoutes.Entries().Count());

    public IEnumerable<RouteStatus> Routes()
    {
        foreach (Interface vrf in fib.Interfaces)
        {
            foreach ((Prefix prefix, int group) in vrf.StaticRoutes.Entries())
                yield return new RouteStatus(vrf.Name, prefix.ToString(), Deliver(group), Via(group), Replicate(group));
        }
    }

    public IEnumerable<PseudowireStatus> Pseudowires()
    {
        foreach (Interface link in fib.Interfaces)
        {
            if (link.Pseudowire is { Group: var group, ControlWord: var controlWord })
                yield return new PseudowireStatus(link.Name, controlWord, Deliver(group), Via(group), Replicate(group));
        }
    }

    /// <summary>Allocates nothing for a label.</summary>
    public IEnumerable<LabelStatus> Labels() => fib.Labels.Entries().Select(ReadLabel);

    public IEnumerable<LabelStatus> LabelsWithActions() =>
        fib.Labels.Entries().Select(row => WithAction(ReadLabel(row), row.Action));

    private LabelStatus ReadLabel(LabelRow row) =>
        new()
        {
            Label = row.Label,
            From = row.From is { } source ? NameOfSource(source) : null,
            Packets = row.Received.Packets,
            Bytes = row.Received.Bytes,
        };

    private string NameOfSource(int source) =>
        source >= 0 ? fib.Tunnels[source].Settings.Name : fib.Interfaces[IncomingLabelMap.InterfaceSource(source)].Name;

    private LabelStatus WithAction(LabelStatus label, LabelAction action) =>
        action.Operation switch
        {
            LabelOperation.Pop => label with { Pop = true },
            LabelOperation.Bier => label with { Bier = true },
            LabelOperation.Service => label with { DetNet = true },
            LabelOperation.Deliver => label with { Deliver = fib.Interfaces[action.Target].Name },
            LabelOperation.Forward => label with
            {
                Deliver = Deliver(action.Target),
                Via = Via(action.Target),
                Replicate = Replicate(action.Target),
            },
            _ => label with { Pseudowire = fib.Interfaces[action.Target].Name },
        };

    private string? Deliver(int group) =>
        fib.NextHops.AlsoDelivers(group) is { } target ? fib.Interfaces[target].Name : null;

    private ViaStatus[]? Via(int group) => fib.NextHops.Replicates(group) ? null : ReadVias(group);

    private ViaStatus[]? Replicate(int group) => fib.NextHops.Replicates(group) ? ReadVias(group) : null;

    private ViaStatus[] ReadVias(int group) => [.. fib.NextHops.Vias(group).Select(ReadVia)];

    private ViaStatus ReadVia(Via via)
    {
        Adjacency next = fib.NextHops.Adjacencies[via.Next];
        var neighbor = next as Neighbor;
        return new ViaStatus
        {
            Tunnel = (next as Tunnel)?.Settings.Name,
            Interface = neighbor?.Interface.Name,
            NextHop = neighbor?.Address.ToString(),
            Labels = via.Labels,
            Weight = via.Weight,
            Backup = via.Backup,
            Tc = via.Tc,
            EntropyLabel = via.EntropyLabel,
        };
    }
}
