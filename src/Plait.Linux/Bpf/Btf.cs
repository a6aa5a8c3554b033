using System.Runtime.InteropServices;

namespace Plait.Linux.Bpf;

/// <summary>A member of a struct, with its offset in bytes, or a member of an enum, with its value.</summary>
internal readonly record struct BtfMember(string Name, int Value);

/// <summary>A type of the BPF Type Format. Only structs and enums have <c>Members</c>.</summary>
internal sealed record BtfType(int Id, BtfKind Kind, string Name, int Size, BtfMember[] Members);

internal enum BtfKind
{
    Integer = 1,
    Array = 3,
    Struct = 4,
    Union = 5,
    Enum = 6,
    Function = 12,
    FunctionPrototype = 13,
    Variable = 14,
    DataSection = 15,
}

/// <summary>Reads the types of an object file, as the kernel's Documentation/bpf/btf.rst lays them out.</summary>
internal static class Btf
{
    public static List<BtfType> ReadTypes(ReadOnlySpan<byte> section)
    {
        Header header = MemoryMarshal.Read<Header>(section);
        ReadOnlySpan<byte> names = section[(header.Length + header.NamesOffset)..];
        ReadOnlySpan<int> words = MemoryMarshal.Cast<byte, int>(
            section.Slice(header.Length + header.TypesOffset, header.TypesLength)
        );
        List<BtfType> types = [];
        while (words is [var name, var info, var size, .. var rest])
        {
            var kind = (BtfKind)((info >> 24) & 0x1f);
            ReadOnlySpan<int> details = rest[..DetailWords(kind, count: (ushort)info)];
            string text = ElfObject.TextAt(names[name..]);
            types.Add(new BtfType(types.Count + 1, kind, text, size, ReadMembers(kind, details, names)));
            words = rest[details.Length..];
        }

        return types;
    }

    private static int DetailWords(BtfKind kind, int count) =>
        kind switch
        {
            BtfKind.Integer or BtfKind.Variable => 1,
            BtfKind.Array => 3,
            BtfKind.Enum or BtfKind.FunctionPrototype => 2 * count,
            BtfKind.Struct or BtfKind.Union or BtfKind.DataSection => 3 * count,
            _ => 0,
        };

    private static BtfMember[] ReadMembers(BtfKind kind, ReadOnlySpan<int> details, ReadOnlySpan<byte> names)
    {
        List<BtfMember> members = [];
        for (; kind == BtfKind.Struct && details is [var name, _, var bitOffset, ..]; details = details[3..])
            members.Add(new BtfMember(ElfObject.TextAt(names[name..]), bitOffset / 8));
        for (; kind == BtfKind.Enum && details is [var name, var value, ..]; details = details[2..])
            members.Add(new BtfMember(ElfObject.TextAt(names[name..]), value));
        return [.. members];
    }

    private readonly record struct Header(
        int MagicAndVersion,
        int Length,
        int TypesOffset,
        int TypesLength,
        int NamesOffset,
        int NamesLength
    );
}
