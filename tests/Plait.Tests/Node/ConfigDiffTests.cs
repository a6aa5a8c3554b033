using System.Text;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Config;
using Plait.Linux.Devices;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Datapath.Devices;

namespace Plait.Tests.Node;

public sealed class ConfigDiffTests : IDisposable
{
    private const string File = """
        version: 1
        source-ports: 2
        interfaces: {red: {}}
        tunnels:
          a: {local: 127.71.0.1, remote: 127.71.0.2}
          b: {local: 127.71.0.1, remote: 127.71.0.3}
        routes: [{interface: red, prefix: 198.19.0.0/16, via: {tunnel: a, labels: [200]}}, {interface: red, prefix: 198.19.0.0/24, via: {tunnel: b, labels: [201]}}]
        labels: [{label: 100, deliver: red, from: [a, b]}]
        bier: {bfr-id: 1, label: 3000, max-bfr-id: 9, neighbors: {tunnel: a, label: 4000, bfr-ids: [2]}}
        detnet:
          one: {from: {interface: red, match: {destination-port: 5000}}, to: {tunnel: a, labels: [301], source-port: 50001}}
          two: {from: {label: 302}, to: {interface: red}}
        """;

    private readonly MemoryInterface _host = new();
    private readonly NodeRuntime _node;

    public ConfigDiffTests() =>
        _node = NodeRuntime.Start(
            Parse(File),
            NullLogger.Instance,
            new Dictionary<string, IPacketDevice> { ["red"] = _host }
        );

    [Theory]
    [InlineData("source-ports: 2", "source-ports: 4", "~ node: source-ports: 2 -> 4")]
    [InlineData("red: {}", "red: {clamp-mss: false}", "~ interface red: clamp-mss: true -> false")]
    [InlineData("0.3}", "0.3, ttl: inherit}", "~ tunnel b: ttl: 64 -> inherit")]
    [InlineData("[200]", "[200], tc: 3", "~ route 198.19.0.0/16 of red: via a [200] -> via a [200] tc 3")]
    [InlineData("from: [a, b]", "from: [b]", "- label 100 from a")]
    [InlineData(
        "bfr-ids: [2]",
        "bfr-ids: [2, 3]",
        "~ BIER subdomain 0 of 256 bits: neighbors: [{tunnel: a, bfr-ids: [2], label: 4000, gateways: [], backup: false}] -> [{tunnel: a, bfr-ids: [2-3], label: 4000, gateways: [], backup: false}]"
    )]
    [InlineData(
        "port: 5000}",
        "port: 5000-5009}",
        "~ service one: match: [{destination-port: 5000}] -> [{destination-port: 5000-5009}]"
    )]
    [InlineData("{label: 302}", "{label: 302}, rate: 1Mbit", "~ service two: rate: none -> 1000000")]
    public void One_change_is_one_line(string before, string after, string line) =>
        Assert.Equal([line], Changes(File.Replace(before, after)));

    [Fact]
    public void Only_the_order_of_services_matters()
    {
        string[] lines = File.Split('\n');
        Assert.Empty(Changes(string.Join('\n', [.. lines[..4], lines[5], lines[4], .. lines[6..]])));
        Assert.Equal(
            ["~ detnet: the order of the services"],
            Changes(string.Join('\n', [.. lines[..^2], lines[^1], lines[^2]]))
        );
    }

    [Fact]
    public void A_long_difference_is_counted_whole_and_listed_in_part()
    {
        ConfigDiff difference = _node.Reload(
            Parse(
                File.Replace(
                    "labels: [{",
                    $"labels: [{string.Concat(Enumerable.Range(10_000, 10_500).Select(label => $"{{label: {label}, pop: true}}, "))}{{"
                )
            ),
            dryRun: true
        );
        Assert.Equal((10_500, 10_000), (difference.Total, difference.Changes.Count));
    }

    public void Dispose()
    {
        _node.Dispose();
        _host.Dispose();
    }

    private static NodeConfig Parse(string text)
    {
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "node.yaml");
        Assert.DoesNotContain(file.Diagnostics, diagnostic => !diagnostic.IsWarning);
        return file.Config!;
    }

    private string[] Changes(string text) =>
        [.. _node.Reload(Parse(text), dryRun: true).Changes.Select(change => change.ToString())];
}
