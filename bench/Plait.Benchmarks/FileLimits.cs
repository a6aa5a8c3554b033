using System.Globalization;
using System.Text.RegularExpressions;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;

namespace Plait.Benchmarks;

/// <summary>
/// Gives Plait a file past each stated limit, with its heap capped at 512 MB. Each must be refused within 2 s and that
/// memory, with a message that names the limit.
/// </summary>
internal sealed class FileLimits(Lab lab, Scorecard card)
{
    private const int MaxSeconds = 2;
    private const int MaxMegabytes = 512;
    private const int InvalidFileCode = 2;

    private const string Head = """
        version: 1
        interfaces: {red: {}}
        tunnels: {a: {local: 198.18.0.1, remote: 198.18.0.2}}

        """;

    public void Run()
    {
        CheckSyntax();
        CheckForwarding();
        CheckBgp();
        CheckSecrets();
        CheckTopologies();
    }

    private void CheckSyntax()
    {
        RefusesFile("A file of 65 MiB", "64 MiB", new string('#', 65 << 20));
        Refuses("A file with no end", "64 MiB", "check", "/dev/zero");

        string aliases = Lines(1, 20, level => $"a{level}: &a{level} [{List(1, 9, _ => $"*a{level - 1}")}]");
        RefusesFile("Aliases that multiply", "64 MiB", $"a0: &a0 [x]\n{aliases}");
        RefusesFile("Nesting of 1,000,000", "limit of 32", new string('[', 1_000_000));
    }

    private void CheckForwarding()
    {
        string labels = List(16, 100_000, label => $"{label}");
        RefusesFile(
            "100,000 labels in a stack",
            "limit of 16 that",
            Head + $$"""labels: {label: 16, via: {tunnel: a, labels: [{{labels}}]} }"""
        );

        string members = List(16, 10_000, label => $"{{tunnel: a, labels: {label}}}");
        RefusesFile(
            "10,000 members",
            "limit of 16 on",
            Head + $$"""detnet: {s: {from: {interface: red}, to: [{{members}}]} }"""
        );

        string ports = List(1, 1000, port => $"{port}");
        string addresses = List(1, 1000, host => $"2001:db8::{host}");
        string match = $"{{protocol: udp, source-port: [{ports}], destination-port: [{ports}], source: [{addresses}]}}";
        RefusesFile(
            "10^9 combinations in a match",
            "limit of 256",
            Head + $$"""detnet: {s: {to: {tunnel: a, labels: 16}, from: {interface: red, match: {{match}} } } }"""
        );

        string aggregates = Lines(1, 1000, depth => $$"""  s{{depth}}: {to: {service: s{{depth - 1}}, labels: 16} }""");
        RefusesFile(
            "Aggregates 1,000 deep",
            "limit of 3 deep",
            Head + "detnet:\n  s0: {to: {tunnel: a, labels: 16}}\n" + aggregates
        );
    }

    private void CheckBgp()
    {
        string reflectors = List(1, 1000, host => $"2001:db8::{host}");
        RefusesFile("1,000 reflectors", "from 1 to 16", Bgp($"[{reflectors}]"));

        string targets = List(1, 100_000, number => $"\"1:{number}\"");
        RefusesFile("100,000 route targets", "limit of 256", Bgp("198.18.0.9", vpnKeys: $", export: [{targets}]"));
    }

    private void CheckSecrets()
    {
        RefusesFile("A password with no end", "80 bytes", Bgp("{address: 198.18.0.9, password-file: /dev/zero}"));

        const string Dtls = "dtls: {psk-identity: a, psk-file: /dev/zero}";
        RefusesFile("A key with no end", "256 bytes", Head.Replace("198.18.0.2", $"198.18.0.2, {Dtls}"));
    }

    private void CheckTopologies()
    {
        string routers = Lines(1, 5001, router => $"  r{router}: {{address: 198.18.0.1}}");
        RefusesTopology("5,001 routers", "limit of 5000 routers", $"routers:\n{routers}\nlinks: []");

        string links = List(1, 25_001, router => $"{{between: [r1, r{router}]}}");
        RefusesTopology(
            "25,001 links",
            "limit of 25000 links",
            "routers: {r1: {address: 198.18.0.1}}\n" + $"links: [{links}]"
        );

        const string Service =
            "{vpn: red, from: a, to: b, match: {protocol: udp, destination-port: 5000}, rate: 1Mbit}";
        string services = Lines(1, 500_000, service => $"  s{service}: {Service}");
        RefusesTopology("500,000 services", "limit of 50000 services", $"detnet:\n{services}");
    }

    private void RefusesFile(string what, string message, string yaml) =>
        Refuses(what, message, "check", lab.Write("file", yaml));

    private void RefusesTopology(string what, string message, string yaml) =>
        Refuses(what, message, "plan", lab.Write("file", yaml));

    /// <summary>Runs a command of Plait's, whose refusal must match the pattern <paramref name="message"/>.</summary>
    private void Refuses(string what, string message, params string[] arguments)
    {
        string usageFile = Path.Combine(lab.Folder, "usage");
        string[] capped = ["env", $"DOTNET_GCHeapHardLimit={MaxMegabytes << 20:x}"];
        string[] timed = ["/usr/bin/time", "-q", "-o", usageFile, "-f", "%e %M", "timeout", "30"];
        (int code, string output, string errors) = Command.Run([.. capped, .. timed, Lab.Plait, .. arguments]);

        string[] usage = File.ReadAllText(usageFile).Split(' ');
        double seconds = double.Parse(usage[0], CultureInfo.InvariantCulture);
        double megabytes = double.Parse(usage[1], CultureInfo.InvariantCulture) / 1024;
        card.Judge($"{what}: seconds", seconds, Bound.Under(MaxSeconds));
        card.Judge($"{what}: peak MB", megabytes, Bound.AtMost(MaxMegabytes));

        string said = output + errors;
        if (code != InvalidFileCode || !Regex.IsMatch(said, message))
        {
            string start = said[..Math.Min(said.Length, 300)].TrimEnd();
            card.Check($"{what} must be refused with '{message}', but gives exit code {code} and '{start}'", false);
        }
    }

    private static string Bgp(string reflectors, string vpnKeys = "") =>
        $$"""
            {{Head}}
            bgp:
              as: 1
              local: 198.18.0.1
              reflectors: {{reflectors}}
              vpns: {interface: red, rd: '1:1'{{vpnKeys}} }
            """;

    private static string List(int first, int count, Func<int, string> item) =>
        string.Join(", ", Enumerable.Range(first, count).Select(item));

    private static string Lines(int first, int count, Func<int, string> line) =>
        string.Join('\n', Enumerable.Range(first, count).Select(line));
}
