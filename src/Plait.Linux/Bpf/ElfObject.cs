using System.Runtime.InteropServices;
using System.Text;

namespace Plait.Linux.Bpf;

/// <summary>A function's code, and the name that each of its instructions refers to, by the instruction's index.</summary>
internal sealed record ElfFunction(string Name, ulong[] Code, Dictionary<int, string> References);

/// <summary>Reads one of Plait's own eBPF object files, which are 64-bit little-endian ELF.</summary>
internal sealed class ElfObject
{
    private const int SectionTableOffset = 0x28;
    private const int SectionCountOffset = 0x3c;
    private const int NamesIndexOffset = 0x3e;
    private const int SymbolTableType = 2;
    private const int RelocationsType = 9;
    private const int FunctionType = 2;

    private readonly byte[] _file;
    private readonly Section[] _sections;
    private readonly Section _symbolTable;

    public ElfObject(byte[] file)
    {
        _file = file;
        int start = (int)BitConverter.ToInt64(file, SectionTableOffset);
        int count = BitConverter.ToUInt16(file, SectionCountOffset);
        _sections = MemoryMarshal.Cast<byte, Section>(file.AsSpan(start))[..count].ToArray();
        _symbolTable = _sections.Single(section => section.Type == SymbolTableType);
    }

    /// <summary>The text that ends at the next zero byte.</summary>
    public static string TextAt(ReadOnlySpan<byte> bytes) => Encoding.UTF8.GetString(bytes[..bytes.IndexOf((byte)0)]);

    public ReadOnlySpan<byte> SectionNamed(string name)
    {
        Section names = _sections[BitConverter.ToUInt16(_file, NamesIndexOffset)];
        return Items<byte>(_sections.Single(section => TextAt(Items<byte>(names)[section.Name..]) == name));
    }

    public IEnumerable<ElfFunction> Functions() =>
        Items<Symbol>(_symbolTable).ToArray().Where(symbol => (symbol.Info & 0xf) == FunctionType).Select(ReadFunction);

    private ElfFunction ReadFunction(Symbol function)
    {
        Dictionary<int, string> references = [];
        foreach (Section section in _sections)
        {
            if (section.Type != RelocationsType || section.Target != function.Section)
                continue;
            foreach (Relocation relocation in Items<Relocation>(section))
            {
                long offset = relocation.Offset - function.Offset;
                if (offset >= 0 && offset < function.Size)
                    references[(int)offset / sizeof(ulong)] = NameOf(Items<Symbol>(_symbolTable)[relocation.Symbol]);
            }
        }

        ReadOnlySpan<byte> code = Items<byte>(_sections[function.Section])
            .Slice((int)function.Offset, (int)function.Size);
        return new ElfFunction(NameOf(function), MemoryMarshal.Cast<byte, ulong>(code).ToArray(), references);
    }

    private string NameOf(Symbol symbol) => TextAt(Items<byte>(_sections[_symbolTable.Link])[symbol.Name..]);

    private ReadOnlySpan<T> Items<T>(Section section)
        where T : unmanaged => MemoryMarshal.Cast<byte, T>(_file.AsSpan((int)section.Offset, (int)section.Size));

    /// <summary>An <c>Elf64_Shdr</c>.</summary>
    private readonly record struct Section(
        int Name,
        int Type,
        long Flags,
        long Address,
        long Offset,
        long Size,
        int Link,
        int Target,
        long Alignment,
        long EntrySize
    );

    /// <summary>An <c>Elf64_Sym</c>.</summary>
    private readonly record struct Symbol(int Name, byte Info, byte Other, ushort Section, long Offset, long Size);

    /// <summary>An <c>Elf64_Rel</c>.</summary>
    private readonly record struct Relocation(long Offset, int Type, int Symbol);
}
