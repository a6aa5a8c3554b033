using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Node.Datapath.Devices;

namespace Plait.Node.Components.Devices;

/// <summary>
/// Hears the kernel's news of each namespace, other than the node's own, that has one of its devices. A namespace's
/// devices share one socket, since each socket gets a copy of all the news.
/// </summary>
internal sealed class TenantNews(ControlLoop control)
{
    private readonly Dictionary<ulong, Subscription> _subscriptions = [];

    /// <summary>Names the namespace of a plan's device in what <see cref="Take"/> returns.</summary>
    public static ulong KeyOf(DevicePlan plan) => plan.Identity.Namespace ?? 0;

    /// <summary>Listens for one more device. Call it before the device is made, so that no news of it is missed.</summary>
    public void Subscribe(DevicePlan plan)
    {
        if (plan.IsInOwnNamespace)
            return;
        if (!_subscriptions.TryGetValue(KeyOf(plan), out Subscription? subscription))
            _subscriptions[KeyOf(plan)] = subscription = new Subscription(Listen(plan));
        subscription.Devices++;
    }

    /// <summary>The socket is closed with the last device, since it would keep the namespace alive.</summary>
    public void Unsubscribe(DevicePlan plan)
    {
        if (plan.IsInOwnNamespace)
            return;
        Subscription subscription = _subscriptions[KeyOf(plan)];
        subscription.Devices--;
        if (subscription.Devices > 0)
            return;
        _subscriptions.Remove(KeyOf(plan));
        subscription.Changes.Dispose();
    }

    public Dictionary<ulong, KernelNews> Take() =>
        _subscriptions.ToDictionary(entry => entry.Key, entry => entry.Value.Changes.Take());

    private KernelChanges Listen(DevicePlan plan)
    {
        try
        {
            return Descriptor.SetUp(plan.InNamespace(() => new KernelChanges()), changes =>
                control.WatchTenant(changes.Descriptor)
            );
        }
        catch (SystemCallException e)
        {
            throw DeviceProblem.Explain(e, plan.Settings);
        }
    }

    private sealed class Subscription(KernelChanges changes)
    {
        public KernelChanges Changes => changes;

        public int Devices { get; set; }
    }
}
