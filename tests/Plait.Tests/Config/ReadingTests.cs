using System.Text;
using System.Text.RegularExpressions;
using Plait.Config;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Tests.Config;

public class ReadingTests
{
    public static TheoryData<string> Examples => [.. Repository.Files("examples", "*.yaml")];

    [Fact]
    public void The_smallest_file_gets_the_defaults()
    {
        NodeConfig config = Read(
            "version: 1\ntunnels: {m: {local: 198.18.0.1, remote: 198.18.0.2}, i: {local: 198.18.0.1, remote: 198.18.0.0/24, payload: ip}}"
        );
        Assert.Equal(
            new NodeSettings("pe1")
            {
                SourcePorts = 1024,
                Offloads = Offloads.All,
                Cpus = config.Node.Cpus,
            },
            config.Node
        );
        Assert.Empty(config.Node.Cpus);
        Assert.Equal((Payload.Mpls, 6635, 6635, Direction.Both), Summary(config.Tunnels[0]));
        Assert.Equal((Payload.Ip, 6080, 6080, Direction.Receive), Summary(config.Tunnels[1]));
        Assert.True(
            config.Tunnels[0]
                is { Entropy: Entropy.Flow, ZeroChecksum: false, Dscp: null, Ecn: true, Ttl: 64, Mtu: null }
        );

        static (Payload, int, int, Direction) Summary(TunnelSettings t) =>
            (t.Payload, t.Port, t.RemotePort, t.Direction);
    }

    [Theory]
    [InlineData("100Mbit", 100_000_000)]
    [InlineData("2.5 gbit/s", 2_500_000_000)]
    [InlineData("64kbit", 64_000)]
    [InlineData("9600bit", 9600)]
    public void A_rate_is_in_bits_and_powers_of_ten(string text, long bits) =>
        Assert.Equal(
            bits,
            Read($"version: 1\ntunnels: {{t: {{local: 198.18.0.1, remote: 198.18.0.2, rate: {text}}}}}").Tunnels[0].Rate
        );

    [Fact]
    public void A_path_is_relative_to_the_file() =>
        Assert.Equal("/etc/plait/run/a.sock", Read("version: 1\ncontrol: run/a.sock").Node.Control);

    [Fact]
    public void JSON_anchors_and_merge_keys_read_as_plain_YAML_does()
    {
        string plain = Describe(
            Read(
                "version: 1\ntunnels:\n  a: {local: 198.18.0.1, remote: 198.18.0.2, ttl: 9}\n  b: {local: 198.18.0.1, remote: 198.18.0.3, ttl: 9}"
            )
        );
        Assert.Equal(
            plain,
            Describe(
                Read(
                    "---\nversion: 1\ntunnels:\n  a: &a {local: 198.18.0.1, remote: 198.18.0.2, ttl: 9}\n  b: {remote: 198.18.0.3, <<: *a}\nroutes:\n...\n"
                )
            )
        );
        Assert.Equal(
            plain,
            Describe(
                Read(
                    "{\n\t\"version\":1,\n\t\"tunnels\":{\"a\":{\"local\":\"198.18.0.1\",\"remote\":\"198.18.0.2\",\"ttl\":9,\"checksum\":true},\n"
                        + "\t\t\"b\":{\"local\":\"198.18.0.1\",\"remote\":\"198.18.0.3\",\"ttl\":9}}\n}"
                )
            )
        );
    }

    [Theory]
    [MemberData(nameof(Examples))]
    public void An_example_reads_the_same_however_it_is_saved(string example)
    {
        // No key is committed, and this test is about the text alone.
        string text = File.ReadAllText(Repository.At(example))
                .Replace(", dtls: {psk-identity: west-east, psk-file: tunnel.key}", ""),
            expected = Describe(Read(text));
        Encoding[] encodings = [Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode, Encoding.UTF32];
        string[] spellings =
        [
            text,
            text.ReplaceLineEndings("\r\n"),
            text.ReplaceLineEndings("\r"),
            text.TrimEnd(),
            text.ReplaceLineEndings("  \n"),
            text.Replace(": ", ":\u00a0", StringComparison.Ordinal),
            Regex.Replace(text, @"(?<=[ \[])\d+(?=[,\]}\n])", "\"$0\""),
            Regex.Replace(
                text,
                @"(?<=\b(type|payload|pop|deliver|interface|tunnel|from|rate|dscp|checksum|direction|label-space|fragment|mpls|protocol|service|lookup|burst|max-delay|control-word|ttl-model): \[?)\w+|db8",
                match => match.Value.ToUpperInvariant()
            ),
            Regex.Replace(text, @"\b(version|local|remote|via|labels|prefix):", match =>
                match.Value.ToUpperInvariant()
            ),
        ];
        foreach (string spelling in spellings)
        {
            Assert.Equal(expected, Describe(Read(Encoding.UTF8.GetBytes(spelling))));
            Assert.All(encodings, encoding => Assert.Equal(expected, Describe(Read(Marked(spelling, encoding)))));
        }

        static byte[] Marked(string content, Encoding encoding) =>
            [.. encoding.GetPreamble(), .. encoding.GetBytes(content)];
        static string Accented(string names) =>
            Regex.Replace(Regex.Replace(names, @"\bred\b", "rød"), @"\b(east|west|transit)\b", "$0-Zürich");
        Assert.All(encodings, encoding =>
            Assert.Equal(Accented(expected), Describe(Read(Marked(Accented(text), encoding))))
        );
    }

    [Fact]
    public void Ten_thousand_tunnels_and_a_hundred_thousand_routes_and_labels_load()
    {
        static string Lines(int count, Func<int, string> line) =>
            string.Join('\n', Enumerable.Range(0, count).Select(line));
        NodeConfig config = Read(
            $$$"""
            version: 1
            interfaces: {red: {}}
            tunnels:
            {{{Lines(10_000, i => $"  t{i}: {{local: '2001:db8::1', remote: '2001:db8:1::{i:x}'}}")}}}
            routes:
            {{{Lines(100_000, i =>
                $"- {{interface: red, prefix: '2001:db8:{i >> 16:x}:{i & 0xffff:x}::/64', via: {{tunnel: t{i % 10_000}, labels: 200}}}}"
            )}}}
            labels:
            {{{Lines(100_000, i => $"- {{label: {16 + i}, deliver: red, from: t{i % 10_000}}}")}}}
            """
        );
        Fib fib = FibBuilder.Build(config, 2);

        Assert.Equal(10_000, config.ViaGroups.Count);
        Assert.Equal(
            9_999,
            fib.NextHops.Vias(fib.Interfaces[0].StaticRoutes.Find(Address.Parse("2001:db8:1:869f::5"))).Single().Next
        );
        Assert.Equal(
            (true, false),
            (
                fib.Labels.TryFind(100_015, 9_999, fib.Tenancy, 0, 0, out _),
                fib.Labels.TryFind(100_015, 9_998, fib.Tenancy, 0, 0, out _)
            )
        );
    }

    private static NodeConfig Read(string text) => Read(Encoding.UTF8.GetBytes(text));

    private static NodeConfig Read(byte[] bytes)
    {
        var file = ConfigFile.Parse(bytes, "/etc/plait/pe1.yaml");
        Assert.DoesNotContain(file.Diagnostics, diagnostic => !diagnostic.IsWarning);
        return file.Config!;
    }

    private static string Describe(NodeConfig config)
    {
        // A port that Plait chooses follows from the names, which one test changes.
        IEnumerable<ServiceSettings> services = config.Services.Select(service =>
            service with
            {
                To = [.. service.To.Select(member => member with { SourcePort = 0 })],
            }
        );
        object[] parts =
        [
            config.Node,
            .. config.Interfaces,
            .. config.Tunnels,
            .. config.ViaGroups,
            .. config.Pseudowires.Select(pseudowire => $"{pseudowire.Key} {SettingsText.Word(pseudowire.Value)}"),
            .. config.Routes.Select(vrf => $"{vrf.Key} {SettingsText.Word(vrf.Value)}"),
            .. config.Labels.Select(label => $"{label} {string.Join(' ', label.From)}"),
            .. config.Subdomains,
            .. services,
        ];
        return string.Join('\n', parts.Select(SettingsText.Word));
    }
}
