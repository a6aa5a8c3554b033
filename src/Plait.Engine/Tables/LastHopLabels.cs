using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>
/// At the egress a label with TTL 1 does not expire in Plait: the host gets the packet, and answers it. This keeps the
/// last few such stacks, so that the host's error can carry them (RFC 4950) and traceroute shows the last hop's label
/// too.
/// </summary>
internal sealed class LastHopLabels
{
    private const int Slots = 256,
        SlotSize = LabelStack.MaxRead * LabelEntry.Size,
        Compared = 8;
    private static readonly TimeSpan Lifetime = TimeSpan.FromSeconds(2);

    private readonly Lock _lock = new();
    private readonly (FlowHash Key, TimeSpan At, int Length)[] _slots = new (FlowHash, TimeSpan, int)[Slots];
    private readonly byte[] _stacks = new byte[Slots * SlotSize];

    public void Remember(int target, in IpPacket packet, in LabelStack stack, TimeSpan now)
    {
        FlowHash key = Key(target, packet);
        int slot = (int)key.Pick(Slots);
        lock (_lock)
        {
            _slots[slot] = (key, now, stack.Entries.Length);
            stack.Entries.CopyTo(_stacks.AsSpan(slot * SlotSize));
        }
    }

    /// <summary>
    /// If the host's packet is an error about one that is remembered, writes it again with the labels.
    /// </summary>
    public bool TryAdd(int ingress, scoped in IpPacket packet, TimeSpan now, Span<byte> buffer, out IpPacket extended)
    {
        extended = default;
        if (
            !IcmpError.TryParse(packet, out IcmpError error)
            || error.Kind == IcmpKind.TooBig
            || error.Quoted.Source != packet.Destination
        )
            return false;

        FlowHash key = Key(ingress, error.Quoted);
        int slot = (int)key.Pick(Slots);
        lock (_lock)
        {
            if (_slots[slot].Key != key || now - _slots[slot].At > Lifetime)
                return false;
            IcmpError.Write(
                buffer,
                packet.Source,
                error.Quoted,
                error.TypeAndCode,
                0,
                _stacks.AsSpan(slot * SlotSize, _slots[slot].Length)
            );
            _slots[slot] = default;
        }

        var header = new IpHeader(buffer);
        header.SetTtl(packet.Ttl);
        header.SetTrafficClass(packet.TrafficClass);
        header.Seal();
        return IpPacket.TryParse(buffer, out extended);
    }

    // Every error quotes the first eight bytes after the header.
    private static FlowHash Key(int target, in IpPacket packet) =>
        FlowHash
            .Of(packet)
            .With((ulong)target)
            .With(packet.Transport.Length >= Compared ? BitConverter.ToUInt64(packet.Transport) : 0);
}
