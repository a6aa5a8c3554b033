namespace Plait.Model.Status;

/// <summary>What <c>plait reload --json</c> prints.</summary>
internal sealed record ReloadReply(
    bool Applied,
    string? Error,
    IReadOnlyList<string> Diagnostics,
    int Total,
    IEnumerable<ReloadChange> Changes
);

/// <summary>A part of the file that is <c>added</c>, <c>removed</c> or <c>changed</c>.</summary>
internal sealed record ReloadChange(string Change, string Part, string Detail);

/// <summary>What <c>plait ping --json</c> prints for each target. The times are null if nothing came back.</summary>
internal sealed record PingReply(string Target, long Sent, long Received, long Errors, string? Hint)
{
    public double? MinMs { get; init; }

    public double? AvgMs { get; init; }

    public double? MaxMs { get; init; }
}

/// <summary>What <c>plait traceroute --json</c> prints for each hop. A silent one has only its number.</summary>
internal sealed record TracerouteReply(string Target, int Hop)
{
    public string? From { get; init; }

    /// <summary>The return code of RFC 8029 section 3.1.</summary>
    public int? Code { get; init; }

    public double? Ms { get; init; }

    public IEnumerable<string>? Next { get; init; }
}

/// <summary>What <c>plait trace --json</c> prints for each packet.</summary>
internal sealed record TraceReply(
    long Number,
    string Time,
    string Arrival,
    string Packet,
    IEnumerable<string> Steps,
    string? Dropped
);
