using Plait.Config.Errors;
using Plait.Model;

namespace Plait.Config.Yaml;

/// <summary>Reads the files that <c>include</c> names, depth first, and joins them to the main one.</summary>
internal sealed class Includes
{
    public const string Key = "include";
    public const int MaxFiles = 10_000;
    public const int MaxDepth = 8;

    // The kernel's own limits on a path.
    private const int MaxPathLength = 4095;
    private const int MaxLinks = 40;

    private readonly Glob _glob = new();

    // Files by their real paths: all that have been read, and those whose includes are being read.
    private readonly HashSet<string> _read = [];
    private readonly Stack<string> _open = [];
    private readonly Action<Value> _checkOwnKeys;
    private Value _whole;
    private bool _isOverLimit;

    private Includes(Value root, Action<Value> checkOwnKeys)
    {
        _whole = root;
        _checkOwnKeys = checkOwnKeys;
    }

    private Diagnostics Diagnostics => _whole.Diagnostics;

    /// <summary>
    /// Returns all the files as one value. Null if one of them could not be taken, since whatever refers to its
    /// entries would then draw false errors.
    /// </summary>
    /// <param name="root">The main file's top value.</param>
    /// <param name="path">The main file's path.</param>
    /// <param name="checkOwnKeys">Is given each included file's top mapping, to report what concerns it alone.</param>
    public static Value? Resolve(Value root, string path, Action<Value> checkOwnKeys)
    {
        if (!ValuesOf(root, Key).Any())
            return root;

        int errors = root.Diagnostics.ErrorCount;
        var includes = new Includes(root, checkOwnKeys);
        includes.Follow(root, path, RealPath(path));
        return root.Diagnostics.ErrorCount == errors ? includes._whole : null;
    }

    /// <summary>What one file has under a key at its top, which may be there more than once.</summary>
    public static IEnumerable<Value> ValuesOf(Value root, string key) =>
        from pair in root.Node.Pairs()
        where (root with { Node = pair.Key }).Is(key)
        select root with
        {
            Node = pair.Value,
            Key = key,
        };

    /// <summary>One path or pattern, with no look at the files. Null if it is malformed.</summary>
    public static string? ReadPath(Value item)
    {
        if (item.Text is not { Length: > 0 and <= MaxPathLength } text || text.Any(UserText.IsControl))
            return item.Expected<string>("the path of a file, or a pattern such as conf.d/*.yaml");

        if (text.EndsWith('/'))
            item.Error($"{UserText.Quote(text)} is a folder; name its files, as in {UserText.Quote(text + "*.yaml")}");
        else if (Glob.IsPattern(text) && Glob.IsUnsupported(text))
            item.Error(
                "a pattern takes only * and ?, each within one name; list several patterns in place of **, [] or {}"
            );
        else
            return text;
        return null;
    }

    /// <summary>The path with every symbolic link followed, so that a file is known under any of its names.</summary>
    private static string RealPath(string path)
    {
        int links = 0;
        return Resolve(Path.GetFullPath(path.Length > 0 ? path : "."));

        string Resolve(string full)
        {
            if (Path.GetDirectoryName(full) is not { } parent)
                return full;

            string folder = Resolve(parent);
            string named = Path.Join(folder, Path.GetFileName(full));
            if (new FileInfo(named).LinkTarget is not { } target || ++links > MaxLinks)
                return named;
            return Resolve(Path.GetFullPath(target, folder));
        }
    }

    private void Follow(Value root, string path, string realPath)
    {
        _read.Add(realPath);
        _open.Push(realPath);
        string folder = Path.GetDirectoryName(path) ?? "";
        foreach (Value item in ValuesOf(root, Key).SelectMany(list => list.EachItem()))
        {
            if (ReadPath(item) is not { } text)
                continue;
            if (!Glob.IsPattern(text))
                Include(item, Path.Combine(folder, text), isMatch: false);
            else
                Match(item, folder, text).ForEach(match => Include(item, match, isMatch: true));
        }

        _open.Pop();
    }

    private List<string> Match(Value at, string folder, string pattern)
    {
        if (_isOverLimit)
            return [];

        try
        {
            if (_glob.Find(folder, pattern) is { } paths)
                return paths;
            RefuseTheRest(at, $"the patterns' folders hold more than the limit of {Glob.MaxNames} names");
        }
        catch (Exception e) when (YamlFile.IsFileError(e))
        {
            at.Error($"cannot look for {UserText.Quote(pattern)}: {e.Message}");
        }

        return [];
    }

    private void Include(Value at, string path, bool isMatch)
    {
        if (_isOverLimit)
            return;

        string realPath = RealPath(path);
        if (_read.Contains(realPath))
        {
            // A pattern may well match the file that it stands in.
            if (!isMatch && _open.Contains(realPath))
                at.Error($"{path} would include itself; remove this");
        }
        else if (_read.Count > MaxFiles)
            RefuseTheRest(at, $"more files are included than the limit of {MaxFiles}");
        else if (_open.Count > MaxDepth)
            RefuseTheRest(at, $"includes are nested deeper than the limit of {MaxDepth}");
        else if (Read(at, path, realPath, isMatch) is { } content)
            Add(content.Span, path, realPath);
    }

    private ReadOnlyMemory<byte>? Read(Value at, string path, string realPath, bool isMatch)
    {
        try
        {
            // A pipe or a device has no length either, and opening it could hold up a reload for good.
            if (new FileInfo(realPath).Length == 0)
                return ReadOnlyMemory<byte>.Empty;
            if (YamlFile.ReadBytes(path, _whole.Node.Tree.Room) is { } content)
                return content;
            RefuseTheRest(at, $"with {path}, the files are larger than the limit of {YamlFile.MaxBytes >> 20} MiB");
        }
        catch (Exception e) when (YamlFile.IsFileError(e))
        {
            // A match may have been removed since its folder was listed. A link to nothing is still there.
            if (!isMatch || e is not FileNotFoundException || Path.Exists(path))
                at.Error($"cannot include {path}: {YamlFile.Explain(e, path)}");
        }

        return null;
    }

    private void Add(ReadOnlySpan<byte> content, string path, string realPath)
    {
        _read.Add(realPath);
        int file = Diagnostics.AddIncludedFile(path);
        if (YamlFile.Parse(content, _whole.Node.Tree, file, Diagnostics) is not { IsEmpty: false } root)
            return;

        // The message does not quote the file, which may be a key that a pattern matched.
        if (root.Node.Kind != YamlKind.Mapping)
        {
            root.Error("an included file must be a mapping of a node's keys, such as interfaces");
            return;
        }

        _checkOwnKeys(root);
        _whole = _whole with { Node = _whole.Node.Join(root.Node) };
        Follow(root, path, realPath);
    }

    private void RefuseTheRest(Value at, string message)
    {
        at.Error(message);
        _isOverLimit = true;
    }
}
