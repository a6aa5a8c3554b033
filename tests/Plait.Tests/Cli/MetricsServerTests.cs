using System.Net;
using System.Net.Sockets;
using System.Text;
using Plait.Cli.Metrics;
using Plait.Node.Core;

namespace Plait.Tests.Cli;

public sealed class MetricsServerTests : IDisposable
{
    private const string Answer = "# HELP one Help.\n# TYPE one gauge\none 1\n";

    private readonly MetricsServer _server = MetricsServer.Open(
        new IPEndPoint(IPAddress.Parse($"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}.1"), 0)
    );
    private readonly List<Socket> _clients = [];

    [Theory]
    [InlineData("GET /metrics HTTP/1.1\r\nHost: any\r\n\r\n", "200", "28\r\n" + Answer + "\r\n0\r\n\r\n")]
    [InlineData("GET /metrics?a=b HTTP/1.0\n\n", "200", Answer)]
    [InlineData("HEAD /metrics HTTP/1.1\r\nHost: any\r\n\r\n", "200", "")]
    [InlineData("HEAD / HTTP/1.1\r\nHost: any\r\n\r\n", "404", "")]
    [InlineData("GET /metrics/ HTTP/1.1\r\nHost: any\r\n\r\n", "404", null)]
    [InlineData("POST /metrics HTTP/1.1\r\nHost: any\r\nContent-Length: 2\r\n\r\nhi", "405", null)]
    [InlineData("héllo\r\n\r\n", "400", "")]
    [InlineData("GET /metrics HTTP/1.1\r\n\r\n", "400", "")]
    public void Each_request_gets_its_status(string request, string status, string? body)
    {
        _server.Serve(text => text.Gauge("one", "Help.", 1));
        string[] parts = ReadAll(Connect(request)).Split("\r\n\r\n", 2);
        Assert.Equal((status, body ?? "Plait answers GET /metrics.\n"), (parts[0].Split(' ')[1], parts[1]));
    }

    [Fact]
    public void A_client_that_has_shut_down_its_side_gets_its_answer()
    {
        Socket client = Connect("GET /metrics HTTP/1.0\r\n\r\n");
        using var reader = new StreamReader(new NetworkStream(client));
        client.Shutdown(SocketShutdown.Send);
        _server.Serve(text => text.Gauge("one", "Help.", 1));
        Assert.EndsWith(Answer, reader.ReadToEnd());
    }

    [Fact]
    public void Headers_without_end_are_refused()
    {
        _server.Serve(text => text.Gauge("one", "Help.", 1));
        Assert.StartsWith(
            "HTTP/1.1 431",
            ReadAll(Connect("GET /metrics HTTP/1.1\r\nA: " + new string('a', 2 * MetricsServer.MaxRequestBytes)))
        );
    }

    [Fact]
    public void Clients_that_do_not_ask_or_do_not_read_keep_nobody_out()
    {
        int scrapes = 0,
            ended = 0;
        var endless = new Rows<int>(Enumerable.Range(0, int.MaxValue), (labels, row) => labels.Label("row", row));
        _server.Serve(async text =>
        {
            try
            {
                await (
                    Interlocked.Increment(ref scrapes) == 1
                        ? text.Gauge("many", "Help.", endless, row => row)
                        : text.Gauge("one", "Help.", 1)
                );
            }
            finally
            {
                Interlocked.Increment(ref ended);
            }
        });
        Connect("GET /metrics HTTP/1.1\r\nHost: any\r\n\r\n").Receive(new byte[1]);
        Eventually.Holds(() => Assert.Equal(1, scrapes));
        Assert.EndsWith(Answer, ReadAll(Connect("GET /metrics HTTP/1.0\r\n\r\n")));
        Assert.Equal(1, ended);

        for (int i = 0; i < 2 * MetricsServer.MaxClients; i++)
            Connect("GET /met");
        Assert.EndsWith(Answer, ReadAll(Connect("GET /metrics HTTP/1.0\r\n\r\n")));
        Eventually.Holds(() => Assert.Equal(3, ended));
    }

    [Fact]
    public void Scrapes_past_the_limit_wait_their_turn()
    {
        var gate = new TaskCompletionSource();
        int begun = 0;
        _server.Serve(async text =>
        {
            Interlocked.Increment(ref begun);
            await gate.Task;
            await text.Gauge("one", "Help.", 1);
        });
        Socket[] clients = [.. Enumerable.Range(0, 100).Select(_ => Connect("GET /metrics HTTP/1.0\r\n\r\n"))];
        Eventually.Holds(() => Assert.Equal(MetricsServer.MaxClients, begun));
        gate.SetResult();
        foreach (Socket client in clients)
        {
            Assert.EndsWith(Answer, ReadAll(client));
            client.Dispose();
        }
    }

    [Fact]
    public void A_port_serves_one_node_and_is_free_as_soon_as_that_lets_go()
    {
        IPEndPoint endpoint = _server.Endpoint;
        _server.Serve(text => text.Gauge("one", "Help.", 1));
        ReadAll(Connect("GET /metrics HTTP/1.0\r\n\r\n"));
        NodeException taken = Assert.Throws<NodeException>(() => MetricsServer.Open(endpoint));
        Assert.True(taken.IsInUse);
        Assert.Contains($"TCP port {endpoint.Port} on {endpoint.Address} is in use", taken.Message);

        _server.Dispose();
        using var next = MetricsServer.Open(endpoint);
        Assert.Equal(endpoint, next.Endpoint);
    }

    [Fact]
    public async Task Labels_are_escaped_and_rows_past_the_limit_are_counted()
    {
        var written = new MemoryStream();
        using var text = new MetricsText(piece => written.WriteAsync(piece)) { Limit = 3 };
        Rows<string> rows = text.Bound("names", ["é \"a\" \\", "b\nc", "", "past"], (labels, name) =>
            labels.Label("name", name).Label("size", name.Length)
        );
        await text.Counter("x_total", "Help.", rows, name => name == "" ? null : name.Length / 2.0);
        await text.Gauge("left", "Help.", text.Tables, table => table.Omitted);
        await text.FlushAsync();
        Assert.Equal(
            [
                """x_total{name="é \"a\" \\",size="7"} 3.5""",
                """x_total{name="b\nc",size="3"} 1.5""",
                """left{table="names"} 1""",
                "",
            ],
            Encoding.UTF8.GetString(written.ToArray()).Split('\n').Where(line => !line.StartsWith('#'))
        );
    }

    [Fact]
    public void A_family_streams_in_pieces_and_its_series_allocate_nothing()
    {
        (long total, int largest) = (0, 0);
        using var text = new MetricsText(piece =>
        {
            (total, largest) = (total + piece.Length, Math.Max(largest, piece.Length));
            return ValueTask.CompletedTask;
        });
        string name = new('語', 255);
        Rows<int> rows = text.Bound("rows", Enumerable.Range(0, 20_000), (labels, row) =>
            labels.Label("a", name).Label("b", name).Label("row", row)
        );
        long before = GC.GetAllocatedBytesForCurrentThread();
        Assert.True(text.Counter("x_total", "Help.", rows, row => row * 1e9).IsCompletedSuccessfully);
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 20_000);
        Assert.InRange(total, 30_000_000, 32_000_000);
        Assert.InRange(largest, 1, 20_000);
    }

    public void Dispose()
    {
        _clients.ForEach(client => client.Dispose());
        _server.Dispose();
    }

    private static string ReadAll(Socket client) => new StreamReader(new NetworkStream(client)).ReadToEnd();

    private Socket Connect(string request)
    {
        var client = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp)
        {
            ReceiveTimeout = 20_000,
        };
        _clients.Add(client);
        client.Connect(_server.Endpoint);
        client.Send(Encoding.UTF8.GetBytes(request));
        return client;
    }
}
