using Plait.Model.Settings;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Which VPN each label is announced for, or lately was. Other nodes go on sending with a label until they hear of its
/// end, which may take the stale time, so giving it to another VPN sooner would hand that one their packets.
/// </summary>
internal sealed class LabelOwners
{
    private readonly Dictionary<uint, (string Interface, RouteDistinguisher Rd, TimeSpan? FreeAt)> _owners = [];
    private Dictionary<RouteDistinguisher, uint> _chosen = [];
    private TimeSpan _staleTime;

    /// <summary>
    /// The next file, in which each running VPN with no <c>label</c> keeps the one that was chosen for it.
    /// </summary>
    public NodeConfig KeepChosen(NodeConfig next)
    {
        if (next.Node.Bgp is not { } bgp)
            return next;

        Dictionary<uint, uint> kept = bgp
            .Vpns.Where(vpn => vpn.IsLabelChosen && _chosen.GetValueOrDefault(vpn.Rd, vpn.Label) != vpn.Label)
            .ToDictionary(vpn => vpn.Label, vpn => _chosen[vpn.Rd]);
        HashSet<uint> taken = [.. kept.Count == 0 ? [] : next.Labels.Select(entry => entry.Label)];
        uint Keep(uint label) => kept.TryGetValue(label, out uint before) && !taken.Contains(before) ? before : label;
        return kept.Count == 0
            ? next
            : next with
            {
                Node = next.Node with
                {
                    Bgp = bgp with { Vpns = [.. bgp.Vpns.Select(vpn => vpn with { Label = Keep(vpn.Label) })] },
                },
                Labels =
                [
                    .. next.Labels.Select(entry =>
                        entry.Action.Operation == LabelOperation.Deliver
                            ? entry with
                            {
                                Label = Keep(entry.Label),
                            }
                            : entry
                    ),
                ],
            };
    }

    /// <summary>Why this file may not follow the last; null if it may.</summary>
    public string? Objection(NodeConfig next, TimeSpan now)
    {
        foreach (VpnSettings vpn in next.Node.Bgp?.Vpns ?? [])
        {
            string name = vpn.Interface;
            if (!_owners.TryGetValue(vpn.Label, out var owner) || owner.Interface == name || owner.FreeAt <= now)
                continue;
            if (owner.Rd != vpn.Rd || next.Interfaces.Any(tenant => tenant.Name == owner.Interface))
            {
                return $"other nodes may still send {owner.Interface}'s packets with the label {vpn.Label}, so {name} cannot have it; "
                    + $"give {name} another label, or leave this one unused for {Math.Ceiling((owner.FreeAt - now ?? _staleTime).TotalSeconds)} s first";
            }
        }

        return null;
    }

    public void Follow(NodeConfig config, TimeSpan now)
    {
        foreach ((uint label, var owner) in _owners.ToArray())
        {
            if (owner.FreeAt <= now)
                _owners.Remove(label);
            else
                _owners[label] = owner with { FreeAt = owner.FreeAt ?? now + _staleTime };
        }

        _chosen = (config.Node.Bgp?.Vpns ?? [])
            .Where(vpn => vpn.IsLabelChosen)
            .ToDictionary(vpn => vpn.Rd, vpn => vpn.Label);
        _staleTime = config.Node.Bgp?.StaleTime ?? default;
        foreach (
            VpnSettings vpn in config.Node.Bgp?.Vpns.Where(vpn => vpn is { MayAnnounce: true, IsSoftwire: false }) ?? []
        )
            _owners[vpn.Label] = (vpn.Interface, vpn.Rd, null);
    }
}
