using System.Buffers;
using System.Globalization;
using System.Net.Sockets;
using System.Text;

namespace Plait.Node.Management.Metrics;

/// <summary>One HTTP request and its answer (RFC 9112), after which the connection is closed.</summary>
internal sealed class Scrape(NetworkStream stream, CancellationTokenSource limit)
{
    public const int LongestRequest = 8 * 1024;

    private static readonly TimeSpan RequestTime = TimeSpan.FromSeconds(5),
        AnswerTime = TimeSpan.FromMinutes(1);

    private readonly byte[] _chunkHeader = new byte[16];

    public static async Task AnswerAsync(NetworkStream stream, Func<MetricsText, Task> write, CancellationToken closing)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(LongestRequest);
        try
        {
            using var limit = CancellationTokenSource.CreateLinkedTokenSource(closing);
            stream.Socket.NoDelay = true;
            await new Scrape(stream, limit).RunAsync(buffer.AsMemory(0, LongestRequest), write);
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }

    private async Task RunAsync(Memory<byte> buffer, Func<MetricsText, Task> write)
    {
        limit.CancelAfter(RequestTime);
        string? line = await ReadRequestLineAsync(buffer);
        limit.CancelAfter(AnswerTime);
        await (
            line?.Split(' ') switch
            {
                null => RefuseAsync("431 Request Header Fields Too Large"),
                not [_, _, "HTTP/1.0" or "HTTP/1.1"] => RefuseAsync("400 Bad Request"),
                [not ("GET" or "HEAD"), ..] => RefuseAsync("405 Method Not Allowed"),
                [var method, var target, _] when target.Split('?')[0] != "/metrics" => RefuseAsync(
                    "404 Not Found",
                    hasBody: method == "GET"
                ),
                [var method, _, var version] => SendMetricsAsync(
                    method == "GET" ? write : null,
                    chunked: version == "HTTP/1.1"
                ),
            }
        );

        // To close with something unread would reset the connection, and the client could lose the answer.
        stream.Socket.Shutdown(SocketShutdown.Send);
        limit.CancelAfter(RequestTime);
        for (int total = 0, read = 1; read > 0 && total < 8 * LongestRequest; total += read)
            read = await stream.ReadAsync(buffer, limit.Token);
    }

    /// <summary>Reads to the end of the headers, none of which matters. Null if they are too long.</summary>
    private async Task<string?> ReadRequestLineAsync(Memory<byte> buffer)
    {
        for (int length = 0; length < buffer.Length; )
        {
            length += await stream.ReadAtLeastAsync(buffer[length..], 1, throwOnEndOfStream: true, limit.Token);
            ReadOnlySpan<byte> head = buffer.Span[..length];
            if (head.IndexOf("\n\r\n"u8) >= 0 || head.IndexOf("\n\n"u8) >= 0)
                return Encoding.ASCII.GetString(head[..head.IndexOfAny("\r\n"u8)]);
        }

        return null;
    }

    private async Task RefuseAsync(string status, bool hasBody = true)
    {
        const string Body = "Plait answers GET /metrics.\n";
        await SendAsync(
            $"HTTP/1.1 {status}\r\nAllow: GET, HEAD\r\nContent-Type: text/plain\r\nContent-Length: {Body.Length}\r\nConnection: close\r\n\r\n{(hasBody ? Body : "")}"
        );
    }

    // With chunks, a scraper can tell an answer that was cut off from a whole one.
    private async Task SendMetricsAsync(Func<MetricsText, Task>? write, bool chunked)
    {
        await SendAsync(
            $"HTTP/1.1 200 OK\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n{(chunked ? "Transfer-Encoding: chunked\r\n" : "")}Connection: close\r\n\r\n"
        );
        if (write is null)
            return;

        using var text = new MetricsText(chunked ? SendChunkAsync : piece => stream.WriteAsync(piece, limit.Token));
        await write(text);
        await text.FlushAsync();
        if (chunked)
            await SendChunkAsync(ReadOnlyMemory<byte>.Empty);
    }

    private async ValueTask SendChunkAsync(ReadOnlyMemory<byte> piece)
    {
        piece.Length.TryFormat(_chunkHeader, out int digits, "x", CultureInfo.InvariantCulture);
        "\r\n"u8.CopyTo(_chunkHeader.AsSpan(digits));
        await stream.WriteAsync(_chunkHeader.AsMemory(0, digits + 2), limit.Token);
        await stream.WriteAsync(piece, limit.Token);
        await stream.WriteAsync(_chunkHeader.AsMemory(digits, 2), limit.Token);
    }

    private ValueTask SendAsync(string text) => stream.WriteAsync(Encoding.ASCII.GetBytes(text), limit.Token);
}
