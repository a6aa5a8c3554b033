using System.IO.Enumeration;

namespace Plait.Config.Yaml;

/// <summary>
/// Finds the files that patterns with <c>*</c> and <c>?</c> match, as a shell does. A folder that is missing has none.
/// One that cannot be read is an error, since a node must not quietly run without what is in it.
/// </summary>
internal sealed class Glob
{
    /// <summary>How many names all of one node's patterns may be compared with.</summary>
    public const int MaxNames = 100_000;

    // What editors, patch and package managers leave beside a file.
    private static readonly string[] Leftovers =
    [
        "*~",
        "#*#",
        "*.bak",
        "*.old",
        "*.orig",
        "*.rej",
        "*.save",
        "*.swp",
        "*.tmp",
        "*.dpkg-*",
        "*.ucf-*",
        "*.rpmnew",
        "*.rpmorig",
        "*.rpmsave",
    ];

    private int _names;

    public static bool IsPattern(string text) => text.AsSpan().ContainsAny('*', '?');

    /// <summary>Whether it has a shell's syntax that would here be taken literally, and so match nothing.</summary>
    public static bool IsUnsupported(string pattern) =>
        pattern.Contains("**", StringComparison.Ordinal) || pattern.AsSpan().ContainsAny('[', '{');

    /// <summary>Returns the files in the order of their names' characters, or null past <see cref="MaxNames"/>.</summary>
    /// <param name="folder">Where a relative pattern starts. It is no pattern itself.</param>
    /// <param name="pattern">A path with wildcards in any of its parts.</param>
    public List<string>? Find(string folder, string pattern)
    {
        string[] parts = pattern.Split('/', StringSplitOptions.RemoveEmptyEntries);
        List<string> found = [Path.IsPathRooted(pattern) ? "/" : folder];
        foreach ((int index, string part) in parts.Index())
        {
            bool isLast = index == parts.Length - 1;
            found =
                isLast || IsPattern(part)
                    ? [.. found.SelectMany(parent => Matches(parent, part, wantsFolders: !isLast))]
                    : [.. found.Select(parent => Path.Join(parent, part))];
        }

        return _names <= MaxNames ? found : null;
    }

    private static bool Fits(string pattern, string name) =>
        FileSystemName.MatchesSimpleExpression(pattern, name, ignoreCase: false);

    // A file that is being written is usually hidden until it is whole. A pattern can still ask for such names.
    private static bool IsPassedOver(string name, string part) =>
        (name.StartsWith('.') && !part.StartsWith('.'))
        || Leftovers.Any(leftover => Fits(leftover, name) && !Fits(leftover, part));

    private List<string> Matches(string folder, string part, bool wantsFolders)
    {
        List<string> paths = [];
        try
        {
            var listed = new DirectoryInfo(folder.Length > 0 ? folder : ".");
            foreach (FileSystemInfo entry in listed.EnumerateFileSystemInfos())
            {
                if (++_names > MaxNames)
                    return [];
                if (entry is DirectoryInfo == wantsFolders && Fits(part, entry.Name) && !IsPassedOver(entry.Name, part))
                    paths.Add(Path.Join(folder, entry.Name));
            }
        }
        catch (DirectoryNotFoundException)
        {
            return [];
        }

        paths.Sort(StringComparer.Ordinal);
        return paths;
    }
}
