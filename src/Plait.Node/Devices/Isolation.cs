using Plait.Engine.Interfaces;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Node.Reloading;

namespace Plait.Node.Devices;

/// <summary>Keeps the host from forwarding what arrives for one tenant into another's interface, in each namespace that has several.</summary>
internal sealed class Isolation : IDisposable
{
    private readonly Lock _counting = new();
    private Dictionary<ulong, Filter> _filters = [];
    private long _dropsOfClosed;

    /// <summary>The packets that it has stopped. Any thread may ask.</summary>
    public long Drops
    {
        get
        {
            lock (_counting)
                return _dropsOfClosed + _filters.Values.Sum(filter => filter.Table.Drops);
        }
    }

    /// <summary>Makes the filters that these interfaces need. The old ones go when the changeover is released, so no packet slips between.</summary>
    public void Follow(IEnumerable<AttachedInterface> interfaces, Changeover change)
    {
        Dictionary<ulong, Filter> next = [];
        IEnumerable<DevicePlan> plans = interfaces.Select(attached => attached.Plan).OfType<DevicePlan>();
        foreach (IGrouping<ulong?, DevicePlan> together in plans.Where(IsTarget).GroupBy(plan => plan.Identity.Namespace))
        {
            var rules = new Rules([.. together.Select(plan => plan.Settings)]);
            if (together.Key is not { } netns || !rules.ForbidsAny)
                continue;
            next[netns] = _filters.GetValueOrDefault(netns) is { } old && old.Rules.IsSame(rules)
                ? old
                : new Filter(rules, change.Acquire(Create(together.First(), rules)));
        }

        change.OnRelease(() => Replace(next));
    }

    public void Dispose() => Replace([]);

    // On an Ethernet link that no pseudowire or service has, the machines are the host's own neighbors.
    private static bool IsTarget(DevicePlan plan) =>
        plan.IsTenants && plan.Identity.Namespace is not null && plan.Settings.Vlan == 0 && (plan.IsOwn || plan.Frames.EveryFrame);

    private static ForwardFilter Create(DevicePlan plan, Rules rules)
    {
        try
        {
            return plan.InNamespace(() => ForwardFilter.Create(rules.Sources, rules.Targets, rules.Allowed));
        }
        catch (SystemCallException e)
        {
            throw new NodeException(
                $"interface {plan.Settings.Name} shares a namespace with another tenant, and to keep them apart plait {e.Message}; "
                + "that takes CAP_NET_ADMIN and nftables of Linux 5.12, or else give each a 'netns', or list the others in each one's 'reaches'");
        }
    }

    private void Replace(Dictionary<ulong, Filter> next)
    {
        lock (_counting)
        {
            foreach (Filter closed in _filters.Values.Except(next.Values))
            {
                _dropsOfClosed += closed.Table.Drops;
                closed.Table.Dispose();
            }

            _filters = next;
        }
    }

    private sealed record Filter(Rules Rules, ForwardFilter Table);

    /// <summary>By the devices' names.</summary>
    private sealed class Rules
    {
        public Rules(InterfaceSettings[] tenants)
        {
            Dictionary<string, string> devices = tenants.ToDictionary(tenant => tenant.Name, tenant => tenant.Device);
            InterfaceSettings[] tuns = Array.FindAll(tenants, tenant => tenant.Type == InterfaceType.Tun);
            Sources = [.. tuns.Select(tun => tun.Device)];
            Targets = [.. devices.Values];
            Allowed = [.. tuns.SelectMany(tun => tun.Reaches.Append(tun.Name).Where(devices.ContainsKey).Select(name => (tun.Device, devices[name])))];
        }

        public HashSet<string> Sources { get; }

        public HashSet<string> Targets { get; }

        public HashSet<(string From, string To)> Allowed { get; }

        public bool ForbidsAny => Allowed.Count < (long)Sources.Count * Targets.Count;

        public bool IsSame(Rules other) => Sources.SetEquals(other.Sources) && Targets.SetEquals(other.Targets) && Allowed.SetEquals(other.Allowed);
    }
}
