using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>The via that a packet takes.</summary>
internal readonly ref struct NextHop(Adjacency next, ReadOnlySpan<uint> labels, byte? tc, bool entropyLabel)
{
    public Adjacency Next { get; } = next;

    public ReadOnlySpan<uint> Labels { get; } = labels;

    public byte? Tc { get; } = tc;

    public bool EntropyLabel { get; } = entropyLabel;

    /// <summary>
    /// Whether an IP packet goes with no label at all. In an MPLS tunnel it gets an explicit null instead.
    /// </summary>
    public bool LeavesBareIp => Labels.IsEmpty && Next.TakesIp;

    /// <summary>The bytes that this via puts before an IP packet.</summary>
    public int StackSize => LeavesBareIp ? 0 : LabelStack.SizeOfPush(Labels.Length, EntropyLabel);

    public DropReason DownDrop =>
        Next switch
        {
            Neighbor => DropReason.NoNeighbor,
            VrfEntrance => DropReason.DeliveryFailed,
            _ => DropReason.TunnelDown,
        };
}
