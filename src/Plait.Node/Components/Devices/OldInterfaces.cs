using Plait.Linux.Devices;
using Plait.Model.Settings;
using Plait.Node.Datapath.Devices;

namespace Plait.Node.Components.Devices;

/// <summary>The interfaces from before a reload, whose devices the new interfaces claim one by one.</summary>
internal sealed class OldInterfaces(AttachedInterface[] all)
{
    private readonly HashSet<AttachedInterface> _unclaimed = [.. all];
    private readonly ILookup<IPacketDevice, AttachedInterface> _byDevice = all.ToLookup(old => old.Device);
    private readonly ILookup<(InterfaceType, ulong?, string, int)?, AttachedInterface> _byIdentity = all.ToLookup(old =>
        old.Plan?.Identity
    );
    private readonly ILookup<(ulong?, string), AttachedInterface> _ownByName = all.Where(old =>
            old.Plan is { IsOwn: true }
        )
        .ToLookup(old => NameOf(old.Plan!));

    /// <summary>Returns the old interface that had the device which a new one is to have, if any had.</summary>
    public AttachedInterface? Claim(AttachedInterface next)
    {
        IEnumerable<AttachedInterface> same = next.Plan is { } plan
            ? _byIdentity[plan.Identity]
            : _byDevice[next.Device];
        return same.FirstOrDefault(_unclaimed.Remove);
    }

    /// <summary>Finds an unclaimed interface whose device the node made under the name that a plan wants.</summary>
    public AttachedInterface? FindOwnerOfName(DevicePlan plan) =>
        _ownByName[NameOf(plan)].FirstOrDefault(_unclaimed.Contains);

    private static (ulong?, string) NameOf(DevicePlan plan) => (plan.Identity.Namespace, plan.Identity.Name);
}
