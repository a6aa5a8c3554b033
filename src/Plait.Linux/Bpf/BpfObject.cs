using System.Runtime.CompilerServices;
using System.Text;

namespace Plait.Linux.Bpf;

/// <summary>What a name in a program stands for, as the fields of the instruction that loads it (RFC 9669 section 5.4).</summary>
internal readonly record struct BpfSymbol(int Kind, int Value)
{
    public static BpfSymbol Number(int value) => new(Kind: 0, value);

    public static BpfSymbol Map(BpfMap map) => new(Kind: 1, map.Number);

    public static BpfSymbol Address(SharedMemory memory) => new(Kind: 2, memory.Map.Number);
}

/// <summary>
/// Links and loads the tc programs of an object file. All of its functions must be global, and it may have no data.
/// </summary>
internal sealed unsafe class BpfObject
{
    private const int TrafficControlType = 3;
    private const int LogBytes = 1 << 20;

    private readonly Dictionary<string, ElfFunction> _functions;
    private readonly byte[] _btf;

    public BpfObject(byte[] file)
    {
        var elf = new ElfObject(file);
        _functions = elf.Functions().ToDictionary(function => function.Name);
        _btf = elf.SectionNamed(".BTF").ToArray();
        Types = Btf.ReadTypes(_btf);
    }

    public IReadOnlyList<BtfType> Types { get; }

    public BtfType TypeNamed(BtfKind kind, string name) => Types.First(type => type.Kind == kind && type.Name == name);

    public Descriptor Load(string program, IReadOnlyDictionary<string, BpfSymbol> symbols)
    {
        OrderedDictionary<string, int> starts = Arrange(program);
        ulong[] code = [.. starts.Keys.SelectMany(name => Link(_functions[name], starts, symbols))];
        FunctionInfo[] functions =
        [
            .. starts.Select(start => new FunctionInfo(start.Value, TypeNamed(BtfKind.Function, start.Key).Id)),
        ];
        using Descriptor btf = LoadBtf();
        fixed (ulong* instructions = code)
        fixed (FunctionInfo* info = functions)
        fixed (byte* licence = "Dual MIT/GPL\0"u8)
        {
            var name = default(ProgramName);
            Encoding.UTF8.GetBytes(program, name);
            var request = new ProgramLoad(TrafficControlType, code.Length, (nint)instructions, (nint)licence)
            {
                Name = name,
                Btf = btf.Number,
                FunctionInfoSize = sizeof(FunctionInfo),
                FunctionInfo = (nint)info,
                FunctionCount = functions.Length,
            };
            IoResult result = BpfCall.Run(BpfCommand.ProgramLoad, ref request);
            return result.Failed ? throw Explain(program, request, result.Error) : new Descriptor(result.Value);
        }
    }

    // The verifier's log costs time, so only a second try asks for it. Its last lines have the cause.
    private static SystemCallException Explain(string program, ProgramLoad request, Errno error)
    {
        byte[] log = new byte[LogBytes];
        fixed (byte* start = log)
        {
            request = request with { LogLevel = 1, LogSize = log.Length, Log = (nint)start };
            if (BpfCall.Run(BpfCommand.ProgramLoad, ref request) is { Failed: false } loaded)
                new Descriptor(loaded.Value).Dispose();
        }

        string text = ElfObject.TextAt(log);
        string? cause = text.Split('\n', StringSplitOptions.RemoveEmptyEntries)
            .LastOrDefault(line => !line.StartsWith("processed ", StringComparison.Ordinal));
        return new SystemCallException(error, $"load the eBPF program {program}" + (cause is null ? "" : $" ({cause})"))
        {
            Data = { ["log"] = text },
        };
    }

    private static ulong WithOperand(ulong instruction, int sourceRegister, int operand) =>
        (instruction & 0xffff_0fff) | ((ulong)(uint)sourceRegister << 12) | ((ulong)(uint)operand << 32);

    private static ulong[] Link(
        ElfFunction function,
        OrderedDictionary<string, int> starts,
        IReadOnlyDictionary<string, BpfSymbol> symbols
    )
    {
        const int LocalCall = 1;
        ulong[] code = [.. function.Code];
        foreach ((int index, string name) in function.References)
        {
            code[index] = starts.TryGetValue(name, out int target)
                ? WithOperand(code[index], LocalCall, target - (starts[function.Name] + index + 1))
                : WithOperand(code[index], symbols[name].Kind, symbols[name].Value);
        }

        return code;
    }

    /// <summary>Gives a place to each function that a program reaches. The verifier refuses any other.</summary>
    private OrderedDictionary<string, int> Arrange(string program)
    {
        OrderedDictionary<string, int> starts = [];
        var pending = new Queue<string>([program]);
        int length = 0;
        while (pending.TryDequeue(out string? name))
        {
            if (!_functions.TryGetValue(name, out ElfFunction? function) || !starts.TryAdd(name, length))
                continue;
            length += function.Code.Length;
            foreach (string reference in function.References.Values)
                pending.Enqueue(reference);
        }

        return starts;
    }

    private Descriptor LoadBtf()
    {
        fixed (byte* btf = _btf)
        {
            var request = new BtfLoad((nint)btf, Log: 0, _btf.Length);
            return new Descriptor(BpfCall.Open(BpfCommand.BtfLoad, request, "load the types of an eBPF program"));
        }
    }

    private readonly record struct BtfLoad(nint Btf, nint Log, int Size, int LogSize = 0);

    /// <summary>A <c>struct bpf_func_info</c>.</summary>
    private readonly record struct FunctionInfo(int Start, int TypeId);

    private readonly record struct ProgramLoad(
        int Type,
        int Length,
        nint Instructions,
        nint Licence,
        int LogLevel = 0,
        int LogSize = 0,
        nint Log = 0,
        long VersionAndFlags = 0,
        ProgramName Name = default,
        long LinkAndAttachType = 0,
        int Btf = 0,
        int FunctionInfoSize = 0,
        nint FunctionInfo = 0,
        long FunctionCount = 0
    );

    [InlineArray(16)]
    private struct ProgramName
    {
        private byte _first;
    }
}
