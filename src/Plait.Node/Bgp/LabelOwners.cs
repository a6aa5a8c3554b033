using Plait.Config;
using Plait.Engine.Vpn;

namespace Plait.Node.Bgp;

/// <summary>
/// Which VPN each label is announced for, or lately was. Other nodes go on sending with a label until they hear of its end,
/// which may take the stale time, so giving it to another VPN sooner would hand that one their packets.
/// </summary>
internal sealed class LabelOwners
{
    private readonly Dictionary<uint, (string Interface, VpnId Rd, TimeSpan? FreeAt)> _owners = [];
    private TimeSpan _staleTime;

    /// <summary>Why this file may not follow the last; null if it may.</summary>
    public string? Objection(NodeConfig next, TimeSpan now)
    {
        foreach (VpnSettings vpn in next.Node.Bgp?.Vpns ?? [])
        {
            string name = next.Interfaces[vpn.Interface].Name;
            if (!_owners.TryGetValue(vpn.Label, out var owner) || owner.Interface == name || owner.FreeAt <= now)
                continue;
            if (owner.Rd != vpn.Rd || next.Interfaces.Any(one => one.Name == owner.Interface))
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

        _staleTime = config.Node.Bgp?.StaleTime ?? default;
        foreach (VpnSettings vpn in config.Node.Bgp?.Vpns.Where(vpn => !vpn.Announce.IsEmpty) ?? [])
            _owners[vpn.Label] = (config.Interfaces[vpn.Interface].Name, vpn.Rd, null);
    }
}
