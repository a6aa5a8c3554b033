using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;
using Plait.EndToEnd.Network;
using Xunit;

namespace Plait.Benchmarks.Scale;

/// <summary>A running PE with the VPNs v0, v1 and so on, and its session with a reflector, in a lab of their own.</summary>
internal sealed class ProviderEdge : IDisposable
{
    private const string MetricsAddress = "127.0.0.1:9635";
    private const int RouteProtocol = 113;

    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);

    private readonly InterruptibleLab _lab = new();

    public ProviderEdge(int vpns)
        : this(_ => Yaml(vpns)) { }

    /// <summary>Runs the file that a function returns, which may first add to the lab.</summary>
    public ProviderEdge(Func<Lab, string> makeYaml)
    {
        try
        {
            (Host, Host far) = _lab.Lab.Pair();
            Host.Run($"ip route add {Updates.NextHops} via 198.18.0.2");
            var reflector = new Reflector(far, "198.18.0.2");
            Node = Host.Node(makeYaml(_lab.Lab));
            Meter = new ProcessMeter(Node.Process.Id);
            Session = _lab.Lab.Own(new TimedSession(reflector));
        }
        catch
        {
            _lab.Dispose();
            throw;
        }
    }

    public Host Host { get; }

    public PlaitNode Node { get; }

    public ProcessMeter Meter { get; }

    public TimedSession Session { get; }

    /// <summary>How many of the VPNs' devices exist.</summary>
    public int Devices => Regex.Count(Meter.ReadNet("dev"), @"(?m)^ *v\d+:");

    /// <summary>The node's file. With <paramref name="announcesMore"/>, v0 announces a second prefix.</summary>
    public static string Yaml(int vpns, bool announcesMore = false)
    {
        return Yaml(vpns, vpn => $"addresses: [{Address(vpn, 1)}/30]", Announce);

        static string Address(int vpn, int host) => Updates.Add("198.18.16.0", 4 * vpn + host);

        string Announce(int vpn)
        {
            string more = announcesMore && vpn == 0 ? ", 198.18.15.0/24" : "";
            return $"announce: [{Address(vpn, 0)}/30{more}]";
        }
    }

    /// <summary>A file with these keys for each interface and each VPN, by their number.</summary>
    public static string Yaml(int vpns, Func<int, string> interfaceKeys, Func<int, string> vpnKeys)
    {
        IEnumerable<int> numbers = Enumerable.Range(0, vpns);
        return $"""
            metrics: {MetricsAddress}
            interfaces:
            {string.Join('\n', numbers.Select(InterfaceLine))}
            bgp:
              as: 65000
              local: 198.18.0.1
              reflectors: [198.18.0.2]
              hold-time: {TimedSession.HoldSeconds}s
              vpns:
            {string.Join('\n', numbers.Select(VpnLine))}
            """;

        string InterfaceLine(int vpn) => $"  v{vpn}: {{{interfaceKeys(vpn)}}}";

        string VpnLine(int vpn) =>
            $"    - {{interface: v{vpn}, rd: '1:{vpn}', import: '65000:{vpn}', export: '65000:{vpn}', {vpnKeys(vpn)}}}";
    }

    public string Scrape() => Host.Get($"http://{MetricsAddress}/metrics");

    /// <summary>Polls until a condition holds. It gives up at once if the session ends.</summary>
    public void Await(string what, Func<bool> condition)
    {
        for (var clock = Stopwatch.StartNew(); !condition(); Thread.Sleep(PollInterval))
        {
            Session.RequireEstablished();
            Assert.True(clock.Elapsed < Patience, $"Gave up waiting for {what} after {Patience.TotalSeconds} s.");
        }
    }

    /// <summary>
    /// Waits until the kernel's tables are this large. Their counters are cheap to read, but include the host's few
    /// routes, so <see cref="CountLearnedRoutes"/> has the last word.
    /// </summary>
    public void AwaitKernelRoutes(int ipv4, int ipv6) =>
        Await("the kernel's routes", () => CountIpv6Routes() >= ipv6 && CountIpv4Routes() >= ipv4);

    /// <summary>Lists the kernel's tables, and counts the node's routes that lead into a VPN's device.</summary>
    public int CountLearnedRoutes()
    {
        string list = $"route show proto {RouteProtocol} type unicast";
        string count = Host.Run($"(ip -4 {list}; ip -6 {list}) | grep -c ' dev v[0-9]' || true");
        return int.Parse(count, CultureInfo.InvariantCulture);
    }

    public void Dispose() => _lab.Dispose();

    private int CountIpv4Routes()
    {
        Match prefixes = Regex.Match(Meter.ReadNet("fib_triestat"), @"(?s)Main:.*?Prefixes:\s+(\d+)");
        return int.Parse(prefixes.Groups[1].Value, CultureInfo.InvariantCulture);
    }

    private int CountIpv6Routes()
    {
        const int RouteEntriesColumn = 3;
        return Convert.ToInt32(Meter.ReadNet("rt6_stats").Split(' ')[RouteEntriesColumn], fromBase: 16);
    }
}
