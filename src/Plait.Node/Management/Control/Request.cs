using System.Globalization;
using System.Text;
using Plait.Model;

namespace Plait.Node.Management.Control;

/// <summary>
/// The one line that a client sends: a verb, then <c>key=value</c> pairs that are escaped as in a URL.
/// </summary>
internal sealed class Request(string verb)
{
    public const int Longest = 16 * 1024;
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(5);

    private readonly Dictionary<string, string> _values = [];

    public string Verb => verb;

    public string? this[string key] => _values.GetValueOrDefault(key);

    /// <summary>Null if the line is too long. Throws if the client leaves, or is too slow.</summary>
    public static async Task<Request?> ReadAsync(Stream stream)
    {
        using var limit = new CancellationTokenSource(Patience);
        byte[] line = new byte[Longest];
        for (int length = 0; length < line.Length; )
        {
            length += await stream.ReadAtLeastAsync(line.AsMemory(length), 1, throwOnEndOfStream: true, limit.Token);
            if (Array.IndexOf(line, (byte)'\n', 0, length) is var end and >= 0)
                return Parse(Encoding.UTF8.GetString(line, 0, end));
        }

        return null;
    }

    /// <summary>Null and false are left out.</summary>
    public Request With(string key, object? value)
    {
        if (value is not (null or false))
            _values[key] = Convert.ToString(value is TimeSpan time ? time.Ticks : value, CultureInfo.InvariantCulture)!;
        return this;
    }

    public bool Has(string key) => _values.ContainsKey(key);

    public long? Number(string key, long least, long most) =>
        this[key] is not { } text ? null
        : long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out long number)
        && number >= least
        && number <= most
            ? number
        : throw Wrong(key, $"a whole number from {least} to {most}");

    public TimeSpan? Time(string key) => Number(key, 1, TimeSpan.TicksPerDay) is { } ticks ? new TimeSpan(ticks) : null;

    public UsageException Wrong(string key, string what) =>
        new($"--{key} must be {what}, but is {UserText.Quote(this[key] ?? "")}");

    public override string ToString() =>
        string.Join(' ', _values.Select(pair => $"{pair.Key}={Uri.EscapeDataString(pair.Value)}").Prepend(verb));

    private static Request Parse(string line)
    {
        string[] words = line.Split(' ');
        var request = new Request(words[0]);
        foreach (string[] pair in words.Skip(1).Select(word => word.Split('=', 2)))
            request._values[pair[0]] = Uri.UnescapeDataString(pair[^1]);
        return request;
    }
}

/// <summary>A request that is wrong in itself, or names what the node does not have.</summary>
internal sealed class UsageException(string message) : Exception(message);
