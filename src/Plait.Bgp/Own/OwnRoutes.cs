using System.Runtime.InteropServices;
using Plait.Bgp.Routes;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Own;

/// <summary>
/// The prefixes that one VPN originates: those of <c>announce</c>, and those that it redistributes. Each has a numbered
/// slot, so that an <see cref="OwnRouteReader"/> needs only two bits for it.
/// </summary>
internal sealed class OwnRoutes(VpnSettings vpn)
{
    private readonly Dictionary<PrefixKey, int> _slotsByPrefix = [];
    private readonly List<Slot> _slots = [];
    private readonly Stack<int> _free = new();
    private Dictionary<PrefixKey, AnnouncedAttributes> _written = [];

    /// <summary>After a reload that removes it, the last that it had.</summary>
    public VpnSettings Vpn { get; private set; } = vpn;

    /// <summary>Whether its interface is up, without which it originates nothing.</summary>
    public bool IsWorking
    {
        get;
        set
        {
            if (field == value)
                return;
            field = value;
            Readers.ForEach(reader => reader.DoubtAll());
        }
    }

    public List<OwnRouteReader> Readers { get; } = [];

    /// <summary>One more than the highest slot.</summary>
    public int Extent => _slots.Count;

    /// <summary>Whether it has no prefix, and no reader has one to withdraw.</summary>
    public bool IsEmpty => _slotsByPrefix.Count == 0;

    public int RedistributedCount { get; private set; }

    /// <summary>Follows a reload. What was redistributed stays until its source takes it back.</summary>
    public void Configure(VpnSettings next)
    {
        Vpn = next;
        Dictionary<PrefixKey, AnnouncedAttributes> old = _written;
        _written = next.Announce.ToDictionary(entry => new PrefixKey(entry.Prefix), entry => entry.Attributes);
        foreach (PrefixKey prefix in _written.Keys.Union(old.Keys))
        {
            if (old.GetValueOrDefault(prefix) != _written.GetValueOrDefault(prefix))
                Changed(SlotOf(prefix));
        }
    }

    public void SetRedistributed(Prefix prefix, bool isRedistributed)
    {
        var key = new PrefixKey(prefix);
        if (isRedistributed || _slotsByPrefix.ContainsKey(key))
            SetRedistributed(SlotOf(key), isRedistributed);
    }

    public void ClearRedistributed()
    {
        for (int slot = 0; slot < Extent && RedistributedCount > 0; slot++)
            SetRedistributed(slot, false);
    }

    public Prefix PrefixAt(int slot) => _slots[slot].Prefix.Prefix;

    /// <summary>What a slot's prefix is to be announced with; null if it is not to be.</summary>
    public AnnouncedAttributes? AttributesAt(int slot)
    {
        if (!IsWorking || _slots[slot].IsFree)
            return null;
        return _written.GetValueOrDefault(_slots[slot].Prefix)
            ?? (_slots[slot].IsRedistributed ? AnnouncedAttributes.Usual : null);
    }

    /// <summary>Counts the readers that have passed a prefix on. Its slot stays until they have all withdrawn it.</summary>
    public void CountHolders(int slot, int change)
    {
        At(slot).Holders += (short)change;
        FreeIfUnused(slot);
    }

    private ref Slot At(int slot) => ref CollectionsMarshal.AsSpan(_slots)[slot];

    private int SlotOf(PrefixKey prefix)
    {
        if (_slotsByPrefix.TryGetValue(prefix, out int slot))
            return slot;
        if (!_free.TryPop(out slot))
        {
            slot = _slots.Count;
            _slots.Add(default);
        }

        _slots[slot] = new Slot { Prefix = prefix };
        _slotsByPrefix[prefix] = slot;
        return slot;
    }

    private void SetRedistributed(int slot, bool isRedistributed)
    {
        if (_slots[slot].IsRedistributed == isRedistributed)
            return;
        At(slot).IsRedistributed = isRedistributed;
        RedistributedCount += isRedistributed ? 1 : -1;
        Changed(slot);
    }

    private void Changed(int slot)
    {
        foreach (OwnRouteReader reader in Readers)
            reader.Doubt(slot);
        FreeIfUnused(slot);
    }

    private void FreeIfUnused(int slot)
    {
        ref Slot entry = ref At(slot);
        if (entry.IsRedistributed || entry.Holders > 0 || _written.ContainsKey(entry.Prefix))
            return;
        _slotsByPrefix.Remove(entry.Prefix);
        entry.IsFree = true;
        _free.Push(slot);
    }

    private struct Slot
    {
        public PrefixKey Prefix;
        public short Holders;
        public bool IsRedistributed;
        public bool IsFree;
    }
}
