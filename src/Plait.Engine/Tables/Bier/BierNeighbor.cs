using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>A neighbor in one subdomain. <c>Counters</c> has the copies that it was sent.</summary>
internal sealed class BierNeighbor(Tunnel tunnel, uint firstId, TrafficCounters counters)
{
    public Tunnel Tunnel { get; } = tunnel;

    /// <summary>Its ordinary entry and its backup entry. One that is only reached straight has neither.</summary>
    public BierNeighborSettings[] Entries { get; init; } = [];

    /// <summary>The BIFT-id or the label that it takes set 0 with.</summary>
    public uint FirstId { get; } = firstId;

    public TrafficCounters Counters { get; } = counters;

    /// <summary>Differs on each link, so that routers in a row do not all split flows the same way.</summary>
    public ulong Salt { get; } =
        FlowHash.Of($"{tunnel.Settings.PublicLocal} {tunnel.Settings.Remote} {tunnel.Settings.RemotePort}").Value;

    public IEnumerable<IdRange> BfrIds(bool asBackup) =>
        Entries.Where(entry => entry.Backup == asBackup).SelectMany(entry => entry.BfrIds);
}
