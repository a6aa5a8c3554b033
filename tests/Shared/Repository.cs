namespace Plait.Testing;

internal static class Repository
{
    public static string Root { get; } = FindRoot();

    public static string At(string relative) => Path.GetFullPath(relative, Root);

    /// <summary>The files under a folder, relative to the root.</summary>
    public static string[] Files(string folder, string pattern) =>
        [
            .. Directory
                .GetFiles(At(folder), pattern, SearchOption.AllDirectories)
                .Select(path => Path.GetRelativePath(Root, path))
                .Order(),
        ];

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "Plait.slnx")))
            folder = folder.Parent!;
        return folder.FullName;
    }
}
