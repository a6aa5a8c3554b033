namespace Plait.Node.Doctor;

/// <summary>IPv4's <c>rp_filter</c>, as the kernel's <c>fib_validate_source</c> applies it.</summary>
internal static class ReversePath
{
    public const int Off = 0,
        Strict = 1,
        Loose = 2;

    /// <summary>
    /// The greater of the link's own and that of <c>all</c>. A device that is not there yet will get the default.
    /// </summary>
    public static long Mode(string link) => Math.Max(Own("all") ?? Off, Own(link) ?? Own("default") ?? Off);

    /// <summary>
    /// Whether the link takes only sources that are routed out of it. With no IPv4 address, loose is as strict as
    /// strict.
    /// </summary>
    public static bool IsStrict(string link, bool hasAddress) =>
        Mode(link) is var mode && (mode == Strict || (mode != Off && !hasAddress));

    /// <summary>The commands that make these links take any source that the host has a route to.</summary>
    public static IEnumerable<string> Loosen(bool hasAddress, params string[] links) =>
        hasAddress ? Set(Loose, links) : Set(Off, ["all", .. links]);

    private static IEnumerable<string> Set(int mode, string[] links) =>
        links.Where(link => Own(link) is { } own && own != mode).Select(link => Shell.Sysctl(Path(link), mode));

    private static long? Own(string link) => HostNetwork.Sysctl(Path(link));

    private static string Path(string link) => $"net/ipv4/conf/{link}/rp_filter";
}
