using System.Buffers;
using System.Runtime.InteropServices;
using Plait.Config.Errors;

namespace Plait.Config.Yaml;

internal enum YamlKind : byte
{
    /// <summary>A missing value.</summary>
    Null,

    /// <summary>Every scalar is kept as text, so that quoting changes nothing.</summary>
    Scalar,
    Sequence,
    Mapping,
    Alias,
    MergeKey,
}

/// <summary>
/// The nodes of a file and of those it includes, in file order, each container followed by what it holds. As objects,
/// the millions of nodes in a large file would cost the collector more time than the parser takes.
/// </summary>
internal sealed class YamlTree(int textLength)
{
    private readonly List<Entry> _entries = new(textLength / 8);
    private readonly ArrayBufferWriter<char> _text = new();

    public int Count => _entries.Count;

    /// <summary>How many more bytes its files and their aliases may come to.</summary>
    public long Room { get; set; } = YamlFile.MaxBytes;

    public Entry this[int index] => _entries[index];

    public ReadOnlySpan<char> Text(Entry scalar) => _text.WrittenSpan.Slice(scalar.Link, scalar.Length);

    public int Add(YamlKind kind, Place place, int link = 0, int length = 0)
    {
        _entries.Add(new Entry(kind, place, link, length));
        return Count - 1;
    }

    public int AddScalar(Place place, string text)
    {
        _text.Write(text);
        return Add(YamlKind.Scalar, place, _text.WrittenCount - text.Length, text.Length);
    }

    /// <summary>Adds a container that stands for two nodes of different files. Call it between files, or after them.</summary>
    public int AddJoin(YamlKind kind, Place place, int earlier, int later)
    {
        _entries.Add(new Entry(kind, place, earlier, later) { IsJoin = true });
        return Count - 1;
    }

    /// <summary>Ends a container after the last node that was added.</summary>
    public void Close(int container) =>
        _entries[container] = _entries[container] with { Length = Count - container - 1 };

    /// <summary>
    /// A node. <c>Link</c> is where a scalar's text starts, or an alias's target; <c>Length</c> counts that text, or
    /// all the nodes in a container. In a join they are its earlier and its later part.
    /// </summary>
    [StructLayout(LayoutKind.Auto)]
    public readonly record struct Entry(YamlKind Kind, Place Place, int Link, int Length)
    {
        public bool IsJoin { get; init; }
    }
}
