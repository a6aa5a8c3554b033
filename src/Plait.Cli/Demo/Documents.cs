namespace Plait.Cli.Demo;

internal static class Documents
{
    /// <summary>Where a page or an example is: beside an installed program, or else in the source.</summary>
    public static string Place(string relative) =>
        Path.GetFullPath(Path.Combine(AppContext.BaseDirectory, "../share/doc/plait", relative)) is var installed
        && Path.Exists(installed)
            ? installed
            : relative;
}
