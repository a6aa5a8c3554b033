using Plait.Engine.Protocols.Joins;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Node.Management.Status;

/// <summary>Makes the status of a BIER subdomain. Its tables are read a row at a time.</summary>
internal static class BierReader
{
    public static SubdomainStatus Read(Subdomain subdomain, MulticastFlowOverlay overlay)
    {
        SubdomainSettings settings = subdomain.Settings;
        var status = new SubdomainStatus
        {
            Subdomain = settings.Id,
            BitstringLength = settings.Length,
            BfrId = settings.BfrId,
            MaxBfrId = settings.MaxBfrId,
            BiftId = settings.BiftId,
            Label = settings.Label,
            Mtu = subdomain.PayloadMtu,
            Originated = subdomain.Originated.Sent.Packets,
            Received = subdomain.Counters.Received.Packets,
            Delivered = subdomain.Counters.Sent.Packets,
            Prefix = settings.Prefix?.ToString(),
            Reroutes = subdomain.Birt.Reroutes,
            Unreachable = subdomain.Birt.Unreached,
            Neighbors = subdomain.AllNeighbors.Select(ReadNeighbor),
            Bift = subdomain.Sets.SelectMany(ReadBift),
        };
        return EdgeReader.AddTo(status, subdomain, overlay);
    }

    private static BierNeighborStatus ReadNeighbor(BierNeighbor neighbor)
    {
        Traffic sent = neighbor.Counters.Sent;
        string backedUp = string.Join(',', neighbor.BfrIds(asBackup: true));
        return new BierNeighborStatus(
            neighbor.Tunnel.Settings.Name,
            neighbor.Tunnel.IsUp ? TunnelState.Up : TunnelState.Down,
            neighbor.Entries.FirstOrDefault()?.Label,
            string.Join(',', neighbor.BfrIds(asBackup: false)),
            sent.Packets,
            sent.Bytes
        )
        {
            BackupFor = backedUp.Length > 0 ? backedUp : null,
        };
    }

    private static IEnumerable<BiftRowStatus> ReadBift(Bift bift)
    {
        foreach (BiftEntry entry in bift.Entries.Where(entry => entry.Way != Way.Unknown))
        {
            var routers = new Tree(bift.Subdomain.Settings.Length, [(bift.Set, entry.Bits)]);
            Dictionary<string, string> masks = [];
            foreach (Branch branch in entry.Branches)
                masks[branch.Neighbor.Tunnel.Settings.Name] = Convert.ToHexStringLower(branch.Mask).TrimStart('0');
            yield return new BiftRowStatus(bift.Set, Ranges(routers.BfrIds), masks, entry.Way.Source, entry.Way.Reason);
        }
    }

    private static string Ranges(IEnumerable<int> bfrIds) => string.Join(',', IdRange.Of(bfrIds));
}
