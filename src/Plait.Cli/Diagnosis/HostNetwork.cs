using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Linux.Netlink;

namespace Plait.Cli.Diagnosis;

/// <summary>
/// The network namespace of the thread that makes it and uses it. <c>netns</c> is its name, if it is not the doctor's
/// own.
/// </summary>
internal sealed class HostNetwork : IDisposable
{
    public const int Loopback = 1;

    private readonly string? _netns;

    public HostNetwork(string? netns = null)
    {
        _netns = netns;
        Links = Netlink.Links().DistinctBy(link => link.Index).ToDictionary(link => link.Index);
    }

    public RouteNetlink Netlink { get; } = new();

    public LinkDriver Driver { get; } = new();

    /// <summary>By index.</summary>
    public Dictionary<int, Link> Links { get; }

    public static bool IsInUserNamespace() =>
        File.Exists("/proc/self/uid_map")
        && !File.ReadAllText("/proc/self/uid_map").Contains($"{uint.MaxValue}", StringComparison.Ordinal);

    public Link? Find(string name) => Links.Values.FirstOrDefault(link => link.Name == name);

    /// <summary>The commands as one line that works from the doctor's own namespace.</summary>
    public string Fix(params IEnumerable<string> commands) =>
        string.Join(" && ", commands.Select(command => _netns is null ? command : $"{Enter(_netns)} {command}"));

    /// <summary>The command that makes the reverse-path filters of these links take any source that has a route.</summary>
    public string LoosenFilters(bool hasAddress, params string[] links)
    {
        // With no address, loose is as strict as strict. The filter has to go, and "all" could keep it on.
        int mode = hasAddress ? ReversePathFilter.Loose : ReversePathFilter.Off;
        string[] names = hasAddress ? links : ["all", .. links];
        return Fix(
            names
                .Where(name => ReversePathFilter.Setting(name) is { } setting && setting != mode)
                .Select(name => Shell.Sysctl(ReversePathFilter.SysctlPath(name), mode))
        );
    }

    /// <summary>What is wrong with a link that <paramref name="user"/> needs, if it cannot carry packets.</summary>
    public Finding? CheckLink(string name, string user) =>
        Find(name) switch
        {
            null => new(
                Check.Link,
                $"{user} needs the device {name}, which does not exist; create it, or correct 'device'",
                null
            ),
            { IsUp: true } => null,
            _ when Driver.IsEnabled(name) => new(
                Check.Link,
                $"{user} needs the link {name}, which has no carrier; check its cable, and the port at the other end",
                null
            ),
            _ => new(
                Check.Link,
                $"{user} needs the link {name}, which is down",
                Fix(Shell.Command("ip", "link", "set", "dev", name, "up"))
            ),
        };

    public void Dispose()
    {
        Netlink.Dispose();
        Driver.Dispose();
    }

    private static string Enter(string netns) =>
        NetworkNamespace.IsPath(netns)
            ? Shell.Command("nsenter", $"--net={netns}")
            : Shell.Command("ip", "netns", "exec", netns);
}
