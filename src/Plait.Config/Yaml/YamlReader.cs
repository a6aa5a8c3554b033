using Plait.Config.Errors;
using Plait.Model;
using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace Plait.Config.Yaml;

/// <summary>
/// Builds a tree from YamlDotNet's events. Its own tree has no bound on depth or aliases, and stops at a repeated key.
/// </summary>
internal sealed class YamlReader
{
    public const int MaxDepth = 32;
    public const string MergeKey = "<<";

    private readonly Scanner _scanner;
    private readonly Parser _parser;
    private readonly YamlTree _tree;
    private readonly int _file;
    private readonly EntryLimit[] _limits;
    private readonly Dictionary<AnchorName, (int Node, long Size, int Depth)> _anchors = [];

    // What aliases add to the file's own size, and the deepest level reached in the node being read.
    private long _expansion;
    private int _deepest;
    private Mark _reached = new(0, 1, 1);

    // Where the innermost bracket that is still open stands.
    private Mark? _bracket;

    private YamlReader(string text, YamlTree tree, int file, EntryLimit[] limits)
    {
        _scanner = new Scanner(new StringReader(text));
        _parser = new Parser(_scanner);
        _tree = tree;
        _file = file;
        _limits = limits;
    }

    /// <summary>Adds a file's nodes to the tree, and returns their root.</summary>
    public static YamlNode? Read(string text, YamlTree tree, int file, Diagnostics diagnostics, EntryLimit[] limits)
    {
        var reader = new YamlReader(text, tree, file, limits);
        try
        {
            return reader.ReadDocument();
        }
        catch (RefusedException e)
        {
            diagnostics.Error(e.Place, e.Message);
        }
        catch (Exception e) when (e is YamlException or InvalidOperationException or ArgumentException)
        {
            // Some of YamlDotNet's errors have no place, or point at 1:1.
            Mark mark = e is YamlException { Start: var start } && start.Index > 0 ? start : reader._reached;
            var error = new SyntaxError(
                text,
                file,
                e,
                mark,
                reader._scanner.CurrentPosition,
                reader._bracket,
                reader._reached
            );
            error.Report(diagnostics);
        }

        return null;
    }

    /// <summary>Whether this text, with no quotes, stands for a missing value.</summary>
    public static bool IsNull(string text) => text is "" or "~" or "null" or "Null" or "NULL";

    private Place PlaceOf(Mark mark) => new((int)mark.Line, (int)mark.Column, _file);

    private ParsingEvent Next()
    {
        _parser.MoveNext();
        ParsingEvent next = _parser.Current ?? throw new InvalidOperationException();
        _reached = next.End;
        return next;
    }

    private YamlNode ReadDocument()
    {
        YamlNode root = new(_tree, _tree.Add(YamlKind.Null, Place.Start with { File = _file }));
        for (ParsingEvent next; (next = Next()) is not StreamEnd; )
        {
            if (next is not (NodeEvent or AnchorAlias) || ReadNode(next, 0) is not { Kind: not YamlKind.Null } node)
                continue;
            if (root.Kind != YamlKind.Null)
                throw new RefusedException(node.Place, "a second document starts here; a file describes one node");
            root = node;
        }

        return root;
    }

    // An empty value has no place of its own, so it takes that of its key.
    private YamlNode ReadNode(ParsingEvent start, int depth, Place? key = null, EntryLimit? limit = null)
    {
        Place place = PlaceOf(start.Start);
        long expansion = _expansion;
        int deepest = _deepest;
        _deepest = depth;
        Mark? outerBracket = _bracket;
        if (start is SequenceStart { Style: SequenceStyle.Flow } or MappingStart { Style: MappingStyle.Flow })
            _bracket = start.Start;
        int node = start switch
        {
            AnchorAlias alias => _tree.Add(YamlKind.Alias, place, Expand(alias.Value, place, depth)),
            Scalar { Style: ScalarStyle.Plain, Value: var text } when IsNull(text) => _tree.Add(
                YamlKind.Null,
                key ?? place
            ),
            Scalar { Style: ScalarStyle.Plain, Value: MergeKey } => _tree.Add(YamlKind.MergeKey, place),
            Scalar scalar => _tree.AddScalar(place, scalar.Value),
            SequenceStart => ReadSequence(place, Descend(place, depth + 1), limit),
            MappingStart => ReadMapping(place, Descend(place, depth + 1), limit),
            _ => throw new InvalidOperationException(),
        };

        _bracket = outerBracket;
        if (start is NodeEvent { Anchor: { IsEmpty: false } anchor })
            _anchors[anchor] = (node, _reached.Index - start.Start.Index + _expansion - expansion, _deepest - depth);
        _deepest = Math.Max(_deepest, deepest);
        return new YamlNode(_tree, node);
    }

    private int Descend(Place place, int depth)
    {
        _deepest = Math.Max(_deepest, depth);
        return depth <= MaxDepth
            ? depth
            : throw new RefusedException(place, $"nesting is deeper than the limit of {MaxDepth}");
    }

    private int Expand(AnchorName name, Place place, int depth)
    {
        if (!_anchors.TryGetValue(name, out (int Node, long Size, int Depth) anchor))
            throw new RefusedException(
                place,
                $"no anchor {UserText.Quote("&" + name.Value)} ends before this alias; "
                    + "define it earlier, or quote the value"
            );

        Descend(place, depth + anchor.Depth);
        _expansion += anchor.Size;
        _tree.Room -= anchor.Size;
        string subject = _file == 0 ? "the file is" : "this file and those before it are";
        return _tree.Room >= 0
            ? anchor.Node
            : throw new RefusedException(
                place,
                $"with its aliases expanded, {subject} larger than the limit of {YamlFile.MaxBytes >> 20} MiB"
            );
    }

    private int ReadSequence(Place place, int depth, EntryLimit? limit)
    {
        int sequence = _tree.Add(YamlKind.Sequence, place);
        for (int count = 1; Next() is var next and not SequenceEnd; count++)
        {
            Enforce(limit, count, next);
            ReadNode(next, depth);
        }

        _tree.Close(sequence);
        return sequence;
    }

    private int ReadMapping(Place place, int depth, EntryLimit? limit)
    {
        int mapping = _tree.Add(YamlKind.Mapping, place);
        for (int count = 1; Next() is var next and not MappingEnd; count++)
        {
            Enforce(limit, count, next);
            YamlNode key = ReadNode(next, depth);
            YamlNode value = ReadNode(Next(), depth, key.Place, depth == 1 ? LimitOf(next) : null);
            if (key.Kind == YamlKind.MergeKey && value.MergeSources().Any(source => source.Kind != YamlKind.Mapping))
                throw new RefusedException(key.Place, "'<<' takes a mapping, or a list of them");
        }

        _tree.Close(mapping);
        return mapping;
    }

    private EntryLimit? LimitOf(ParsingEvent key) =>
        Array.Find(_limits, limit =>
            limit.Key.Equals((key as Scalar)?.Value.Trim(), StringComparison.OrdinalIgnoreCase)
        );

    private void Enforce(EntryLimit? limit, int count, ParsingEvent entry)
    {
        if (count > limit?.Most)
            throw new RefusedException(PlaceOf(entry.Start), limit.Refusal);
    }

    private sealed class RefusedException(Place place, string message) : Exception(message)
    {
        public Place Place { get; } = place;
    }
}
