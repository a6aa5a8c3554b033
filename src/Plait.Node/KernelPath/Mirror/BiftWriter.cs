using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>Writes the BIFTs of one snapshot, each once.</summary>
internal sealed class BiftWriter(Holdings holdings, FileOffsets file)
{
    private readonly Dictionary<Bift, uint> _bifts = [];
    private readonly Dictionary<Branch, uint> _masks = new(ReferenceEqualityComparer.Instance);
    private readonly Dictionary<TrafficCounters, uint> _counters = [];

    public uint Write(Bift bift)
    {
        if (_bifts.TryGetValue(bift, out uint known))
            return known;

        uint[] entries = new uint[bift.Subdomain.Settings.Length];
        foreach (
            BiftEntry entry in bift.Entries.Where(entry => entry.Branches.Length is > 0 and <= BpfLimits.MaxCopies)
        )
        {
            uint offset = WriteEntry(entry, bift.Set);
            foreach (int position in Tree.Positions(entry.Bits))
                entries[position] = offset;
        }

        return _bifts[bift] = holdings.Add(
            new BpfBift
            {
                Length = (uint)entries.Length,
                OwnPosition = (uint?)bift.OwnPosition ?? BpfLimits.Unset,
                Entries = holdings.AddAll<uint>(entries),
                Counters = CountersOf(bift.Subdomain.Counters) + TrafficCounters.OutsideReceived,
            }
        );
    }

    private uint WriteEntry(BiftEntry entry, int set)
    {
        BpfBranch[] branches = Array.ConvertAll(entry.Branches, branch => new BpfBranch
        {
            Salt = branch.Neighbor.Salt,
            Tunnel = file.Tunnels[branch.Neighbor.Tunnel.Index],
            Mask = MaskOf(branch),
            BiftId = branch.Neighbor.FirstId + (uint)set,
            Counters = CountersOf(branch.Neighbor.Counters) + TrafficCounters.OutsideSent,
        });
        return holdings.Add(
            new BpfBiftEntry
            {
                Branches = holdings.AddAll<BpfBranch>(branches),
                BranchCount = (uint)branches.Length,
                Bits = holdings.AddAll<byte>(entry.Bits),
            }
        );
    }

    private uint MaskOf(Branch branch) =>
        _masks.TryGetValue(branch, out uint mask) ? mask : _masks[branch] = holdings.AddAll<byte>(branch.Mask);

    private uint CountersOf(TrafficCounters counters) =>
        _counters.TryGetValue(counters, out uint first) ? first : _counters[counters] = holdings.AddCounters(counters);
}
