namespace Plait.Linux.Sockets;

/// <summary>An instruction of classic BPF, which needs no privileges. A jump skips that many instructions.</summary>
internal readonly record struct BpfInstruction(ushort Code, byte IfTrue, byte IfFalse, int Operand)
{
    // SKF_NET_OFF: loads from here on are relative to the IP header.
    private const int NetworkHeader = -0x100000;

    public static BpfInstruction CopyToX => new(0x07, 0, 0, 0);
    public static BpfInstruction CopyToA => new(0x87, 0, 0, 0);
    public static BpfInstruction AddX => new(0x0c, 0, 0, 0);
    public static BpfInstruction ReturnA => new(0x16, 0, 0, 0);

    public static BpfInstruction LoadWord(int offset) => new(0x20, 0, 0, NetworkHeader + offset);
    public static BpfInstruction LoadHalf(int offset) => new(0x28, 0, 0, NetworkHeader + offset);
    public static BpfInstruction LoadByte(int offset) => new(0x30, 0, 0, NetworkHeader + offset);
    public static BpfInstruction LoadFrame(int offset, int size) => new((ushort)(size == 4 ? 0x20 : size == 2 ? 0x28 : 0x30), 0, 0, offset);
    public static BpfInstruction And(int mask) => new(0x54, 0, 0, mask);
    public static BpfInstruction Add(int value) => new(0x04, 0, 0, value);
    public static BpfInstruction Multiply(uint value) => new(0x24, 0, 0, (int)value);
    public static BpfInstruction ShiftRight(int bits) => new(0x74, 0, 0, bits);
    public static BpfInstruction Modulo(int value) => new(0x94, 0, 0, value);
    public static BpfInstruction SkipUnlessEqual(int value, byte count) => new(0x15, 0, count, value);
    public static BpfInstruction SkipIfEqual(int value, byte count) => new(0x15, count, 0, value);
    public static BpfInstruction Return(int value) => new(0x06, 0, 0, value);
}
