using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Cli.Show;
using Plait.Config;
using Plait.Linux.Devices;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Datapath.Devices;
using Plait.Node.Management.Control;
using Plait.Node.Management.Status;

namespace Plait.Tests.Cli;

/// <summary><c>plait show SECTION</c>, of a node on loopback whose interfaces are in memory.</summary>
public sealed class SectionTests : IDisposable
{
    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";
    private readonly MemoryInterface _red = new();
    private readonly MemoryInterface _blue = new();
    private NodeRuntime? _node;
    private StatusSource? _source;

    private string Links =>
        $$"""
            interfaces: {red: {}, blue: {} }
            tunnels:
              north: {local: {{_subnet}}.1, remote: {{_subnet}}.2}
              south: {local: {{_subnet}}.1, remote: {{_subnet}}.3}

            """;

    private string Everything =>
        Links
        + """
            routes:
              - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: north, labels: 200}}
              - {interface: blue, prefix: 198.19.3.0/24, via: {tunnel: south, labels: 300}}
            labels: [{label: 100, from: [north, south], pop: true}, {label: 110, pop: true}]
            detnet:
              feed: {from: [{label: 400}], to: [{tunnel: north, labels: 401}]}
              clock: {from: [{label: 410}], to: [{tunnel: north, labels: 411}]}
            bier:
              - {subdomain: 0, bfr-id: 1, label: 2000, neighbors: {tunnel: north, label: 2000, bfr-ids: [2]}}
              - {subdomain: 7, bfr-id: 1, label: 3000, neighbors: {tunnel: south, label: 3000, bfr-ids: [3]}}
            """;

    [Fact]
    public async Task Each_section_is_what_the_whole_status_has_under_its_key()
    {
        Start(Everything);
        NodeStatus status = (await _source!.OpenAsync()).Read(TableRows.All);
        JsonNode whole = JsonSerializer.SerializeToNode(status, StatusJson.Plain.NodeStatus)!;

        foreach (Section section in Enum.GetValues<Section>())
        {
            string key = StatusJson.Word(section);
            string expected = whole[key] is { } part ? $"{{\"{key}\":{part.ToJsonString()}}}" : "{}";
            string json = await JsonAsync(new SectionRequest(section, Json: true));
            Assert.Equal(expected, JsonNode.Parse(json)!.ToJsonString());
        }
    }

    [Theory]
    [InlineData("Interfaces", "blue", @"^INTERFACE .*\nblue +up .*$")]
    [InlineData("Tunnels", "SOUTH", @"^TUNNEL .*\nsouth +up .*$")]
    [InlineData("Routes", "blue", @"^ROUTE .*\n198\.19\.3\.0/24 +blue +south \[300\]$")]
    [InlineData("Labels", "100", @"^LABEL .*\n100 +north +0 +pop\n100 +south +0 +pop$")]
    [InlineData("Detnet", "clock", @"^SERVICE .*\nclock .*\n\nRECEIVES .*\nclock .*\n\nSENDS .*\nclock .*$")]
    [InlineData("Bier", "7", @"^SUBDOMAIN .*\n7 .*\n\nNEIGHBOR .*\nsouth .*\n\nBFR-IDS .*\n3 .*$")]
    [InlineData("Bier", "0/256", @"^SUBDOMAIN .*\n0 .*\n\nNEIGHBOR .*\nnorth .*\n\n")]
    [InlineData("Drops", "no-route", @"^DROPPED .*\nno-route +0 +No entry of .*$")]
    public async Task A_name_picks_one_entry(string section, string name, string pattern)
    {
        Start(Everything);

        Assert.Matches(pattern, await TextAsync(new SectionRequest(Enum.Parse<Section>(section), name)));
    }

    [Theory]
    [InlineData("Interfaces", "bleu", "the node has no interface 'bleu'; did you mean 'blue'?")]
    [InlineData("Tunnels", "nroth", "the node has no tunnel 'nroth'; did you mean 'north'?")]
    [InlineData("Routes", "rde", "the node has no interface 'rde'; did you mean 'red'?")]
    [InlineData("Routes", "::1/128", "the node has no interface '::1/128'; did you mean 'plait show route ::1'?")]
    [InlineData("Labels", "109", "the node has no label 109; the nearest is 110")]
    [InlineData("Labels", "1048576", "a label must be a whole number up to 1048575, but is '1048576'")]
    [InlineData("Bgp", "red", "the node has no BGP, and so no session or VPN 'red'")]
    [InlineData("Detnet", "fed", "the node has no service 'fed'; did you mean 'feed'?")]
    [InlineData("Bier", "7/64", "the node has no subdomain '7/64'; it has 0/256, 7/256")]
    [InlineData("Drops", "noroute", "the node has no drop reason 'noroute'; did you mean 'no-route'?")]
    public async Task An_unknown_name_is_refused_with_the_nearest(string section, string name, string message)
    {
        Start(Everything);
        var request = new SectionRequest(Enum.Parse<Section>(section), name);

        Assert.Equal(message, (await Assert.ThrowsAsync<UsageException>(() => JsonAsync(request))).Message);
    }

    [Fact]
    public async Task An_empty_section_says_so()
    {
        Start(Links);

        Assert.Equal("The node has no labels.", await TextAsync(new SectionRequest(Section.Labels)));
        Assert.Equal("The node has no BGP.", await TextAsync(new SectionRequest(Section.Bgp)));
        Assert.Equal("'red' has no static routes.", await TextAsync(new SectionRequest(Section.Routes, "red")));
    }

    [Fact]
    public async Task A_long_section_is_cut_for_people_alone()
    {
        Start(Links + ManyRoutes(50));

        Assert.EndsWith("... and 30 more, which --all lists", await TextAsync(new SectionRequest(Section.Routes)));
        Assert.Equal(51, (await TextAsync(new SectionRequest(Section.Routes, All: true))).Split('\n').Length);
        JsonNode json = JsonNode.Parse(await JsonAsync(new SectionRequest(Section.Routes, Json: true)))!;
        Assert.Equal(50, json["routes"]!.AsArray().Count);
    }

    [Fact]
    public async Task One_tunnel_costs_nothing_for_each_route()
    {
        const int Routes = 20_000;
        Start(Links + ManyRoutes(Routes));
        var request = new SectionRequest(Section.Tunnels, "north");

        // The first answer sets up the serializer.
        await JsonAsync(request);
        long before = GC.GetAllocatedBytesForCurrentThread();
        Task<string> answer = JsonAsync(request);

        Assert.True(answer.IsCompletedSuccessfully);
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, Routes);
    }

    public void Dispose()
    {
        _source?.Dispose();
        _node?.Dispose();
        _red.Dispose();
        _blue.Dispose();
    }

    private static string ManyRoutes(int count)
    {
        IEnumerable<string> routes = Enumerable
            .Range(0, count)
            .Select(i => $"  - {{interface: red, prefix: 198.19.{i / 256}.{i % 256}/32, via: {{tunnel: north}}}}\n");
        return "routes:\n" + string.Concat(routes);
    }

    private void Start(string yaml)
    {
        var file = ConfigFile.Parse(
            Encoding.UTF8.GetBytes($"version: 1\nworkers: 1\nsource-ports: 4\n{yaml}"),
            "west.yaml"
        );
        Assert.DoesNotContain(file.Diagnostics, diagnostic => !diagnostic.IsWarning);
        Dictionary<string, IPacketDevice> devices = new() { ["red"] = _red, ["blue"] = _blue };
        _node = NodeRuntime.Start(file.Config!, NullLogger.Instance, devices);
        _source = new StatusSource(_node);
    }

    private async Task<string> JsonAsync(SectionRequest request)
    {
        SectionStatus status = await new SectionReader(_node!, _source!).ReadAsync(request);
        return JsonSerializer.Serialize(status, StatusJson.Plain.SectionStatus);
    }

    /// <summary>The section goes through its JSON, as it does from the node to the command.</summary>
    private async Task<string> TextAsync(SectionRequest request)
    {
        SectionStatus status = JsonSerializer.Deserialize(await JsonAsync(request), StatusJson.Plain.SectionStatus)!;
        using var text = new StringWriter();
        StatusText.Write(new ShowWriter(text, request.All), request, status);
        return text.ToString().Trim();
    }
}
