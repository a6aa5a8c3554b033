using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;

namespace Plait.Node.Components.Devices;

/// <summary>
/// Keeps the host from forwarding what arrives for one tenant into another's interface, in each namespace that has
/// several.
/// </summary>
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

    /// <summary>
    /// Makes the filters that these interfaces need. The old ones go when the transaction is released, so no packet
    /// slips between.
    /// </summary>
    public void Follow(IEnumerable<AttachedInterface> interfaces, ConfigTransaction change)
    {
        Dictionary<ulong, Filter> next = [];
        IEnumerable<DevicePlan> plans = interfaces.Select(attached => attached.Plan).OfType<DevicePlan>();
        foreach (
            IGrouping<ulong?, DevicePlan> together in plans.Where(IsTarget).GroupBy(plan => plan.Identity.Namespace)
        )
        {
            var rules = new Rules([.. together.Select(plan => plan.Settings)]);
            if (together.Key is not { } netns || !rules.ForbidsAny)
                continue;
            next[netns] =
                _filters.GetValueOrDefault(netns) is { } old && old.Rules.IsSame(rules)
                    ? old
                    : new Filter(rules, change.Acquire(Create(together.First(), rules)));
        }

        change.OnRelease(() => Replace(next));
    }

    public void Dispose() => Replace([]);

    // On an Ethernet link that no pseudowire or service has, the machines are the host's own neighbors.
    private static bool IsTarget(DevicePlan plan) =>
        plan.IsTenants
        && plan.Identity.Namespace is not null
        && plan.Settings.Vlan == 0
        && (plan.IsOwn || plan.Frames.EveryFrame);

    private static ForwardFilter Create(DevicePlan plan, Rules rules)
    {
        try
        {
            return plan.InNamespace(() => ForwardFilter.Create(rules.Tuns, rules.All, rules.Allowed));
        }
        catch (SystemCallException e)
        {
            throw new NodeException(
                $"interface {plan.Settings.Name} shares a namespace with another tenant, and to keep them apart plait {e.Message}; "
                    + "that takes CAP_NET_ADMIN and nftables of Linux 5.12, or else give each a 'netns', or list the others in each one's 'reaches'"
            );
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

    /// <summary>By the devices' names. The host routes to a bridge and from it, and not its ports.</summary>
    private sealed class Rules
    {
        public Rules(InterfaceSettings[] tenants)
        {
            Dictionary<string, InterfaceSettings> byName = tenants.ToDictionary(tenant => tenant.Name);
            Tuns = [.. tenants.Where(tenant => !tenant.CarriesFrames).Select(tun => tun.Device)];
            All = [.. tenants.SelectMany(DevicesOf)];
            foreach (InterfaceSettings tun in tenants.Where(tenant => !tenant.CarriesFrames))
            {
                foreach (
                    InterfaceSettings target in tun
                        .Reaches.Append(tun.Name)
                        .Select(name => byName.GetValueOrDefault(name))
                        .OfType<InterfaceSettings>()
                )
                    Allow(tun, target);
            }
        }

        public HashSet<string> Tuns { get; }

        public HashSet<string> All { get; }

        public HashSet<(string From, string To)> Allowed { get; } = [];

        public bool ForbidsAny => Allowed.Count < (long)Tuns.Count * (2 * All.Count - Tuns.Count);

        public bool IsSame(Rules other) =>
            Tuns.SetEquals(other.Tuns) && All.SetEquals(other.All) && Allowed.SetEquals(other.Allowed);

        private static string[] DevicesOf(InterfaceSettings tenant) =>
            tenant.Bridge is { } bridge ? [tenant.Device, bridge] : [tenant.Device];

        // An interface of frames has no 'reaches', so it may answer each tun that reaches it.
        private void Allow(InterfaceSettings tun, InterfaceSettings target)
        {
            foreach (string device in DevicesOf(target))
            {
                Allowed.Add((tun.Device, device));
                if (target.CarriesFrames)
                    Allowed.Add((device, tun.Device));
            }
        }
    }
}
