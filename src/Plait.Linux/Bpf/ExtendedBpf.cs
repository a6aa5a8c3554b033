using System.Runtime.InteropServices;

namespace Plait.Linux.Bpf;

/// <summary>
/// Loads a classic program as eBPF (RFC 9669), which is the only kind that a TUN device steers by. That needs CAP_BPF.
/// </summary>
internal static unsafe class ExtendedBpf
{
    // The registers: A is also the result, and loads from a packet expect the context in the sixth.
    private const byte A = 0,
        Argument = 1,
        Context = 6,
        X = 7,
        Frame = 10;
    private const byte MoveConstant = 0xb4,
        Move = 0xbc,
        MoveWide = 0xbf,
        LoadWord = 0x61,
        StoreWord = 0x63,
        Jump = 0x05,
        Exit = 0x95,
        FromRegister = 0x08;

    public static Descriptor Load(BpfInstruction[] classic)
    {
        const int SocketFilter = 1;
        Instruction[] program =
        [
            new(MoveWide, Context, Argument),
            new(MoveConstant, A),
            new(MoveConstant, X),
            .. classic.SelectMany(Translate),
        ];
        fixed (Instruction* instructions = program)
        fixed (byte* licence = "MIT\0"u8)
        {
            var request = new Request(SocketFilter, program.Length, (nint)instructions, (nint)licence);
            return new Descriptor(BpfCall.Open(BpfCommand.ProgramLoad, request, "load an eBPF program"));
        }
    }

    // Each becomes exactly two, so that a jump's length only doubles. The verifier removes the padding.
    private static Instruction[] Translate(BpfInstruction classic) =>
        (classic.Code & 7) switch
        {
            5 =>
            [
                new((byte)(classic.Code + 1), A, offset: (short)(2 * classic.IfTrue + 1), constant: classic.Operand),
                new(Jump, offset: (short)(2 * classic.IfFalse)),
            ],
            6 =>
            [
                classic == BpfInstruction.ReturnA ? new(Jump) : new(MoveConstant, A, constant: classic.Operand),
                new(Exit),
            ],
            _ => [new(Jump), Plain(classic)],
        };

    private static Instruction Plain(BpfInstruction classic)
    {
        // Where a struct __sk_buff has these.
        const short HasTag = 20,
            Tag = 24;
        short slot = (short)(-4 - 4 * classic.Operand);
        return classic.Code switch
        {
            _ when classic == BpfInstruction.LoadHasTag => new(LoadWord, A, Context, HasTag),
            _ when classic == BpfInstruction.LoadTag => new(LoadWord, A, Context, Tag),
            _ when classic == BpfInstruction.CopyToX => new(Move, X, A),
            _ when classic == BpfInstruction.CopyToA => new(Move, A, X),
            0x00 => new(MoveConstant, A, constant: classic.Operand),
            0x02 => new(StoreWord, Frame, A, slot),
            0x60 or 0x61 => new(LoadWord, classic.Code == 0x60 ? A : X, Frame, slot),
            0x40 or 0x48 or 0x50 => new((byte)classic.Code, A, X, constant: classic.Operand),
            _ when (classic.Code & 7) == 4 => new(
                (byte)classic.Code,
                A,
                (classic.Code & FromRegister) != 0 ? X : A,
                constant: classic.Operand
            ),
            _ => throw new ArgumentException($"{classic} has no translation.", nameof(classic)),
        };
    }

    [StructLayout(LayoutKind.Sequential)]
    private readonly struct Instruction(byte code, byte target = 0, byte source = 0, short offset = 0, int constant = 0)
    {
        private readonly byte _code = code,
            _registers = (byte)(target | (source << 4));
        private readonly short _offset = offset;
        private readonly int _constant = constant;
    }

    /// <summary>The start of a <c>union bpf_attr</c>.</summary>
    private readonly record struct Request(int Type, int Length, nint Instructions, nint Licence);
}
