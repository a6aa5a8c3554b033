using System.Text;
using Plait.Config;

namespace Plait.Tests.Config;

public class MetricsKeyTests
{
    [Theory]
    [InlineData("127.0.0.1:9635", "127.0.0.1:9635")]
    [InlineData("0.0.0.0:65535", "0.0.0.0:65535")]
    [InlineData("'[::]:1'", "[::]:1")]
    [InlineData("' [2001:DB8::1]:9635 '", "[2001:db8::1]:9635")]
    [InlineData("off", null)]
    public void Metrics_takes_an_address_and_a_port(string text, string? endpoint) =>
        Assert.Equal(
            endpoint,
            ConfigFile
                .Parse(Encoding.UTF8.GetBytes($"version: 1\nmetrics: {text}"), "x.yaml")
                .Config!.Node.Metrics?.ToString()
        );

    [Theory]
    [InlineData("9635")]
    [InlineData(":9635")]
    [InlineData("true")]
    [InlineData("127.0.0.1")]
    [InlineData("'127.0.0.1:'")]
    [InlineData("127.0.0.1:0")]
    [InlineData("127.0.0.1:65536")]
    [InlineData("127.1:9635")]
    [InlineData("localhost:9635")]
    [InlineData("2001:db8::1:9635")]
    [InlineData("'[127.0.0.1]:9635'")]
    [InlineData("[127.0.0.1:9635]")]
    public void Anything_else_is_refused_with_examples(string text) =>
        ErrorTests.HasOneError($"version: 1\nmetrics: ^{text}", "an IP address and a port, such as 127.0.0.1:9635");

    [Theory]
    [InlineData("metrics: ^233.252.0.1:9635", "an address of one host")]
    [InlineData("metrics: ^'[fe80::1]:9635'", "not link-local")]
    [InlineData("metrics-limit: ^-1", "from 0 to 1000000")]
    public void So_is_what_cannot_work(string text, string message) =>
        ErrorTests.HasOneError($"version: 1\n{text}", message);
}
