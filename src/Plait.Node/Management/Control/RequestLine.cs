using System.Text.Json;
using Plait.Model.Status;

namespace Plait.Node.Management.Control;

/// <summary>The one line that a client sends: a <see cref="Request"/> in JSON.</summary>
internal static class RequestLine
{
    private const int MaxBytes = 16 * 1024;
    private static readonly TimeSpan ReadTime = TimeSpan.FromSeconds(5);

    public static byte[] Of(Request request)
    {
        byte[] line = StatusJson.Line(request, StatusJson.Plain.Request);
        if (line.Length > MaxBytes)
            throw new UsageException($"the options are longer than the limit of {MaxBytes} characters");
        return line;
    }

    /// <summary>Null if the line is no request that this node knows. Throws if the client leaves, or is too slow.</summary>
    public static async Task<Request?> ReadAsync(Stream stream)
    {
        using var limit = new CancellationTokenSource(ReadTime);
        byte[] line = new byte[MaxBytes];
        int length = 0;
        while (length < line.Length)
        {
            length += await stream.ReadAtLeastAsync(line.AsMemory(length), 1, throwOnEndOfStream: true, limit.Token);
            int end = Array.IndexOf(line, (byte)'\n', 0, length);
            if (end >= 0)
                return Parse(line.AsSpan(0, end));
        }

        return null;
    }

    private static Request? Parse(ReadOnlySpan<byte> json)
    {
        try
        {
            return JsonSerializer.Deserialize(json, StatusJson.Plain.Request);
        }
        catch (Exception e) when (e is JsonException or NotSupportedException or InvalidOperationException)
        {
            // The second is for an object with no command, and the third for a command that is not UTF-8.
            return null;
        }
    }
}
