using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model.Status;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>
/// One set's BIFT as the programs see it. A change takes its entries away at once, on whichever thread made it, which
/// leaves the set's packets to the workers. The control thread then writes the new ones.
/// </summary>
internal sealed class BiftMirror
{
    private readonly Lock _lock = new();
    private readonly Bift _bift;
    private readonly KernelMaps _maps;
    private readonly FileOffsets _file;
    private readonly Func<TrafficCounters, uint> _countersOf;
    private readonly uint _noEntries;
    private Holdings? _entries;
    private volatile bool _isStale = true;
    private bool _isDetached;

    public BiftMirror(Bift bift, Holdings holdings, FileOffsets file, Func<TrafficCounters, uint> countersOf)
    {
        int length = bift.Subdomain.Settings.Length;
        _bift = bift;
        _maps = holdings.Maps;
        _file = file;
        _countersOf = countersOf;
        _noEntries = holdings.AddZeros<uint>(length);
        Offset = holdings.Add(
            new BpfBift
            {
                Length = (uint)length,
                OwnPosition = (uint?)bift.OwnPosition ?? BpfLimits.Unset,
                Entries = _noEntries,
                Counters = countersOf(bift.Subdomain.Counters) + TrafficCounters.OutsideReceived,
            }
        );
        bift.Changed += Withdraw;
    }

    public uint Offset { get; }

    public bool IsStale => _isStale;

    /// <summary>Writes the entries that the BIFT has now.</summary>
    /// <exception cref="TablesFullException">The set stays with the workers until its next change.</exception>
    public void Write(RetiredHoldings retired)
    {
        _isStale = false;
        BiftEntry[] byPosition = _bift.ByPosition;
        if (_entries is not null)
        {
            Publish(_noEntries, byPosition);
            retired.Add(_entries);
        }

        _entries = new Holdings(_maps);
        Publish(WriteEntries(_entries, byPosition), byPosition);
    }

    /// <summary>Gives its entries back, once no program can be reading them.</summary>
    public void Release()
    {
        lock (_lock)
            _isDetached = true;
        _bift.Changed -= Withdraw;
        _entries?.Release();
    }

    private void Withdraw()
    {
        lock (_lock)
        {
            if (!_isDetached)
                Volatile.Write(ref _maps.Heap.At<BpfBift>(Offset).Entries, _noEntries);
            _isStale = true;
        }
    }

    private void Publish(uint entries, BiftEntry[] madeFrom)
    {
        lock (_lock)
        {
            if (madeFrom == _bift.ByPosition)
                Volatile.Write(ref _maps.Heap.At<BpfBift>(Offset).Entries, entries);
        }
    }

    private uint WriteEntries(Holdings holdings, BiftEntry[] byPosition)
    {
        Dictionary<Branch, uint> masks = new(ReferenceEqualityComparer.Instance);
        Dictionary<BiftEntry, uint> offsets = new(ReferenceEqualityComparer.Instance);
        foreach (BiftEntry entry in Bift.Distinct(byPosition))
        {
            bool isServed = entry.Branches.Length is > 0 and <= BpfLimits.MaxCopies;
            offsets[entry] = isServed ? WriteEntry(holdings, entry, masks) : 0;
        }

        return holdings.AddAll<uint>(Array.ConvertAll(byPosition, entry => offsets[entry]));
    }

    private uint WriteEntry(Holdings holdings, BiftEntry entry, Dictionary<Branch, uint> masks)
    {
        uint MaskOf(Branch branch) =>
            masks.TryGetValue(branch, out uint mask) ? mask : masks[branch] = holdings.AddAll<byte>(branch.Mask);

        BpfBranch[] branches = Array.ConvertAll(entry.Branches, branch => new BpfBranch
        {
            Salt = branch.Neighbor.Salt,
            Tunnel = _file.Tunnels[branch.Neighbor.Tunnel.Index],
            Mask = MaskOf(branch),
            BiftId = branch.Neighbor.FirstId + (uint)_bift.Set,
            Counters = _countersOf(branch.Neighbor.Counters) + TrafficCounters.OutsideSent,
        });
        return holdings.Add(
            new BpfBiftEntry
            {
                Branches = holdings.AddAll<BpfBranch>(branches),
                BranchCount = (uint)branches.Length,
                Bits = holdings.AddAll<byte>(entry.Bits),
                IsBackup = entry.Way.Source == BiftSource.Backup ? 1u : 0,
            }
        );
    }
}
