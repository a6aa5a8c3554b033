namespace Plait.Linux.Bpf;

/// <summary>An instruction of classic BPF, which needs no privileges. A jump skips that many instructions.</summary>
internal readonly record struct BpfInstruction(ushort Code, byte IfTrue, byte IfFalse, int Operand)
{
    public const int Slots = 16;

    // SKF_NET_OFF and SKF_LL_OFF: loads from here on are relative to the IP header, and to the link's.
    private const int NetworkHeader = -0x100000,
        LinkHeader = -0x200000;

    // SKF_AD_OFF: loads from here on give what the kernel knows about the packet.
    private const int Ancillary = -0x1000;

    public static BpfInstruction LoadPacketType => LoadFrame(Ancillary + 4, 4);
    public static BpfInstruction LoadTag => LoadFrame(Ancillary + 44, 4);
    public static BpfInstruction LoadHasTag => LoadFrame(Ancillary + 48, 4);
    public static BpfInstruction LoadTagType => LoadFrame(Ancillary + 60, 4);

    public static BpfInstruction CopyToX => new(0x07, 0, 0, 0);
    public static BpfInstruction CopyToA => new(0x87, 0, 0, 0);
    public static BpfInstruction AddX => new(0x0c, 0, 0, 0);
    public static BpfInstruction ReturnA => new(0x16, 0, 0, 0);

    public static BpfInstruction LoadWord(int offset) => new(0x20, 0, 0, NetworkHeader + offset);

    public static BpfInstruction LoadHalf(int offset) => new(0x28, 0, 0, NetworkHeader + offset);

    public static BpfInstruction LoadByte(int offset) => new(0x30, 0, 0, NetworkHeader + offset);

    public static BpfInstruction LoadFrame(int offset, int size) =>
        new(
            (ushort)(
                size == 4 ? 0x20
                : size == 2 ? 0x28
                : 0x30
            ),
            0,
            0,
            offset
        );

    public static BpfInstruction LoadHalfAtX(int offset) => new(0x48, 0, 0, NetworkHeader + offset);

    public static BpfInstruction LoadLinkAtX(int offset, int size) =>
        new((ushort)(LoadFrame(0, size).Code + 0x20), 0, 0, LinkHeader + offset);

    public static BpfInstruction Constant(uint value) => new(0x00, 0, 0, (int)value);

    public static BpfInstruction Recall(int slot) => new(0x60, 0, 0, slot);

    public static BpfInstruction RecallToX(int slot) => new(0x61, 0, 0, slot);

    public static BpfInstruction Store(int slot) => new(0x02, 0, 0, slot);

    public static BpfInstruction And(int mask) => new(0x54, 0, 0, mask);

    public static BpfInstruction Add(int value) => new(0x04, 0, 0, value);

    public static BpfInstruction Multiply(uint value) => new(0x24, 0, 0, (int)value);

    public static BpfInstruction ShiftLeft(int bits) => new(0x64, 0, 0, bits);

    public static BpfInstruction ShiftRight(int bits) => new(0x74, 0, 0, bits);

    public static BpfInstruction Modulo(int value) => new(0x94, 0, 0, value);

    public static BpfInstruction SkipUnlessEqual(int value, byte count) => new(0x15, 0, count, value);

    public static BpfInstruction SkipIfEqual(int value, byte count) => new(0x15, count, 0, value);

    public static BpfInstruction SkipIfBelow(uint value, byte count) => new(0x35, 0, count, (int)value);

    public static BpfInstruction SkipIfAbove(uint value, byte count) => new(0x25, count, 0, (int)value);

    public static BpfInstruction SkipIfAnyBit(int mask, byte count) => new(0x45, count, 0, mask);

    public static BpfInstruction Return(int value) => new(0x06, 0, 0, value);

    /// <summary>Runs a block if the accumulator has one of these values.</summary>
    public static BpfInstruction[] If(int[] values, params BpfInstruction[] block) =>
        [
            .. values[..^1].Select((value, at) => SkipIfEqual(value, (byte)(values.Length - 1 - at))),
            SkipUnlessEqual(values[^1], checked((byte)block.Length)),
            .. block,
        ];
}
