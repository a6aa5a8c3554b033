using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Makes the status of the static routes, the labels and the pseudowires, a row at a time.</summary>
internal sealed class RouteReader(Fib fib)
{
    private readonly ViaReader _vias = new(fib, fib.NextHops);

    public static int CountRoutes(Interface[] vrfs) => vrfs.Sum(vrf => vrf.StaticRoutes.Entries().Count());

    public IEnumerable<RouteStatus> Routes(Interface[] vrfs)
    {
        foreach (Interface vrf in vrfs)
        {
            foreach ((Prefix prefix, int group) in vrf.StaticRoutes.Entries())
                yield return new RouteStatus(
                    vrf.Name,
                    prefix.ToString(),
                    _vias.Deliver(group),
                    _vias.Via(group),
                    _vias.Replicate(group)
                );
        }
    }

    public IEnumerable<PseudowireStatus> Pseudowires()
    {
        foreach (Interface link in fib.Interfaces)
        {
            if (link.Pseudowire is { Group: var group, ControlWord: var controlWord })
                yield return new PseudowireStatus(
                    link.Name,
                    controlWord,
                    _vias.Deliver(group),
                    _vias.Via(group),
                    _vias.Replicate(group)
                );
        }
    }

    /// <summary>Allocates nothing for a label.</summary>
    public IEnumerable<LabelStatus> Labels() => fib.Labels.Entries().Select(ReadLabel);

    public IEnumerable<LabelStatus> LabelsWithActions(IEnumerable<LabelRow> rows) =>
        rows.Select(row => WithAction(ReadLabel(row), row.Action));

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
                Deliver = _vias.Deliver(action.Target),
                Via = _vias.Via(action.Target),
                Replicate = _vias.Replicate(action.Target),
            },
            _ => label with { Pseudowire = fib.Interfaces[action.Target].Name },
        };
}
