namespace Plait.Linux;

/// <summary>IPv4's <c>rp_filter</c>, as the kernel's <c>fib_validate_source</c> applies it.</summary>
internal static class ReversePathFilter
{
    public const int Off = 0;
    public const int Strict = 1;
    public const int Loose = 2;

    /// <summary>
    /// The greater of the link's own setting and that of <c>all</c>. A device that is not there yet will get the default.
    /// </summary>
    public static long Mode(string link) => Math.Max(Setting("all") ?? Off, Setting(link) ?? Setting("default") ?? Off);

    /// <summary>
    /// Whether the link takes only sources that are routed out of it. With no IPv4 address, loose is as strict as
    /// strict.
    /// </summary>
    public static bool IsStrict(string link, bool hasAddress)
    {
        long mode = Mode(link);
        return hasAddress ? mode == Strict : mode != Off;
    }

    /// <summary>The link's own setting; null if there is no such link.</summary>
    public static long? Setting(string link) => Sysctl.Read(SysctlPath(link));

    public static string SysctlPath(string link) => $"net/ipv4/conf/{link}/rp_filter";
}
