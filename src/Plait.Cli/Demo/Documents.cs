namespace Plait.Cli.Demo;

internal static class Documents
{
    /// <summary>Where a page or an example is: beside an installed program, or else in the source.</summary>
    public static string Place(string relative)
    {
        string installed = Path.GetFullPath(Path.Combine(AppContext.BaseDirectory, "../share/doc/plait", relative));
        return Path.Exists(installed) ? installed : relative;
    }
}
