using System.Text;
using System.Text.Json;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Cli.Metrics;
using Plait.Cli.Show;
using Plait.Config;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Management.Control;
using Plait.Node.Management.Status;

namespace Plait.Tests.Cli;

/// <summary>The status of a node on loopback, as <c>show</c> and the metrics read it.</summary>
public sealed class StatusTests : IDisposable
{
    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";
    private NodeRuntime? _node;

    [Fact]
    public async Task Show_prints_every_key_of_a_via()
    {
        StatusReader reader = await StartAsync(
            $$$"""
            tunnels: {far: {local: {{{_subnet}}}.1, remote: {{{_subnet}}}.2}}
            labels:
              - label: 100
                via:
                  - {tunnel: far, labels: [200], tc: 5, entropy-label: true, weight: 2}
                  - {tunnel: far, labels: [201], backup: true}
            """
        );

        Assert.Matches(
            @"(?m)^100 +any +0 +far \[200\] weight 2 tc 5 entropy-label, far \[201\] backup$",
            Show(reader, TableRows.First)
        );
    }

    [Fact]
    public async Task Show_takes_only_the_first_rows_from_the_node_and_counts_the_rest()
    {
        IEnumerable<string> labels = Enumerable.Range(100, 50).Select(label => $"{{label: {label}, pop: true}}");
        StatusReader reader = await StartAsync($"labels: [{string.Join(", ", labels)}]");

        Assert.Equal(20, reader.Read(TableRows.First).Labels.Count());
        Assert.Matches(@"\n119 .*pop\n\.\.\. and 30 more, which --all lists\n", Show(reader, TableRows.First));
        Assert.Matches(@"\n149 .*pop\n\nNo packet", Show(reader, TableRows.All));
    }

    [Fact]
    public async Task A_scrape_makes_no_garbage_for_a_plain_tunnel_or_a_label()
    {
        const int Rows = 2000;
        var yaml = new StringBuilder("metrics-limit: 10000\ntunnels:\n");
        for (int i = 0; i < Rows; i++)
            yaml.AppendLine(
                null,
                $"  t{i}: {{local: {_subnet}.1, remote: 127.0.{1 + i / 200}.{1 + i % 200}, direction: receive}}"
            );
        yaml.AppendLine("labels:");
        for (int i = 0; i < Rows; i++)
            yaml.AppendLine(null, $"  - {{label: {100 + i}, pop: true}}");
        StatusReader reader = await StartAsync(yaml.ToString());

        // The first scrape fills the pools.
        Scrape(reader);
        long before = GC.GetAllocatedBytesForCurrentThread();
        long size = Scrape(reader);

        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 16 * Rows);
        Assert.InRange(size, 300 * Rows, 500 * Rows);
    }

    [Theory]
    [InlineData("show")]
    [InlineData("null")]
    [InlineData("{}")]
    [InlineData("""{"command":"later"}""")]
    [InlineData("""{"command":"show","rows":7}""")]
    [InlineData("""{"command":"show-section","section":"later"}""")]
    [InlineData("""{"command":"ping","count":"many"}""")]
    public async Task A_line_that_is_no_request_reads_as_none(string line) =>
        Assert.Null(await RequestLine.ReadAsync(new MemoryStream(Encoding.UTF8.GetBytes(line + "\n"))));

    public void Dispose() => _node?.Dispose();

    /// <summary>The status goes through its JSON, as it does from the node to the command.</summary>
    private static string Show(StatusReader reader, TableRows rows)
    {
        string json = JsonSerializer.Serialize(reader.Read(rows), StatusJson.Plain.NodeStatus);
        using var text = new StringWriter();
        var show = new ShowWriter(text, all: rows == TableRows.All);
        StatusText.Write(show, JsonSerializer.Deserialize(json, StatusJson.Plain.NodeStatus)!);
        return text.ToString();
    }

    private static long Scrape(StatusReader reader)
    {
        long size = 0;
        using var text = new MetricsText(piece =>
        {
            size += piece.Length;
            return ValueTask.CompletedTask;
        });
        Assert.True(NodeMetrics.WriteAsync(reader, text).IsCompletedSuccessfully);
        return size;
    }

    private async Task<StatusReader> StartAsync(string yaml)
    {
        var file = ConfigFile.Parse(
            Encoding.UTF8.GetBytes($"version: 1\nworkers: 1\nsource-ports: 4\n{yaml}"),
            "west.yaml"
        );
        Assert.DoesNotContain(file.Diagnostics, diagnostic => !diagnostic.IsWarning);
        _node = NodeRuntime.Start(file.Config!, NullLogger.Instance);
        using var source = new StatusSource(_node);
        return await source.OpenAsync();
    }
}
