using System.Text.Json.Serialization;

namespace Plait.Model.Status;

internal enum ServiceState
{
    /// <summary>It has had no packet yet.</summary>
    Idle,
    Up,

    /// <summary>A member or an output has a fault, which need not stop the flow; or the service is too slow.</summary>
    Degraded,

    /// <summary>It receives members, and their packets have stopped.</summary>
    Silent,

    /// <summary>It can take no packet, can send none anywhere, or its measurements have stopped.</summary>
    Down,
}

/// <summary>The state of a member that a service receives.</summary>
internal enum MemberState
{
    /// <summary>Nothing has come on it yet, and little or nothing on the others.</summary>
    Idle,
    Up,

    /// <summary>It brings no packet inside the window, though it did before or the others do.</summary>
    Silent,

    /// <summary>
    /// It misses more than a few of the packets that the others bring, or if it is alone, of the numbers.
    /// </summary>
    Lossy,
}

/// <summary>The state of a member that a service sends.</summary>
internal enum SendingState
{
    Up,

    /// <summary>Its measurements or its tunnel's probes get no answer, and its copies still leave.</summary>
    Unanswered,
    Down,
}

/// <summary>The median, the 99th percentile and the largest of some delays, in microseconds.</summary>
internal sealed record DelayStatus(long P50, long P99, long Max);

/// <summary>What the measurements of the last minute have found.</summary>
internal sealed record LatencyStatus(DelayStatus RoundTripUs, DelayStatus? OneWayUs);

/// <summary>A DetNet service. The counts of elimination are null unless it receives numbered packets.</summary>
internal sealed record ServiceStatus
{
    public required ServiceState State { get; init; }

    [JsonIgnore]
    public bool IsUp => State is not (ServiceState.Down or ServiceState.Silent);

    public string? Reason { get; init; }

    /// <summary>Whether only one of several members works.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool Unprotected { get; init; }

    /// <summary>Its fastest member's.</summary>
    public LatencyStatus? Latency { get; init; }

    public long? MaxLatencyUs { get; init; }

    /// <summary>Null without <c>max-latency</c>.</summary>
    public bool? OverMaxLatency { get; init; }

    /// <summary>Only while the node has the kernel path.</summary>
    public DatapathStatus? Datapath { get; init; }

    public required int SequenceBits { get; init; }

    public required long Packets { get; init; }

    public required long Bytes { get; init; }

    public required long Policed { get; init; }

    public long? Oam { get; init; }

    public long? First { get; init; }

    public long? Duplicate { get; init; }

    public long? Lost { get; init; }

    public long? Late { get; init; }

    public long? OutOfWindow { get; init; }

    public long? Resets { get; init; }

    public long? Restarts { get; init; }

    public int? Held { get; init; }

    public long? DelayUs { get; init; }

    public required IReadOnlyList<ServiceInputStatus> From { get; init; }

    public required IReadOnlyList<ServiceOutputStatus> To { get; init; }
}

/// <summary>A member that a service receives, or else only the interface that it takes packets from.</summary>
internal sealed record ServiceInputStatus
{
    [JsonIgnore]
    public bool IsMember => State is not null;

    public string? Interface { get; init; }

    public uint? Label { get; init; }

    public string? Tunnel { get; init; }

    public int? SourcePort { get; init; }

    public int? Dscp { get; init; }

    public MemberState? State { get; init; }

    public long? First { get; init; }

    public long? Duplicate { get; init; }

    public long? Lost { get; init; }

    public long? Late { get; init; }

    public long? OutOfWindow { get; init; }

    public long? DelayUs { get; init; }

    public long? MaxDelayUs { get; init; }
}

/// <summary>A member that a service sends, or else only the interface that it delivers to, or its lookup.</summary>
internal sealed record ServiceOutputStatus
{
    [JsonIgnore]
    public bool IsMember => State is not null;

    public string? Interface { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool Lookup { get; init; }

    public string? Tunnel { get; init; }

    public int? SourcePort { get; init; }

    public int? RemotePort { get; init; }

    public int? Dscp { get; init; }

    /// <summary>The aggregate that it enters, in place of a tunnel.</summary>
    public string? Service { get; init; }

    /// <summary>A member's tunnel or aggregate, in words.</summary>
    [JsonIgnore]
    public string Into => Tunnel ?? $"service {Service}";

    public IReadOnlyList<uint>? Labels { get; init; }

    public int? Tc { get; init; }

    public SendingState? State { get; init; }

    public long? Packets { get; init; }

    public long? Dropped { get; init; }

    public LatencyStatus? Latency { get; init; }

    /// <summary>With <c>measure</c>, the share of the last minute's queries that were lost.</summary>
    public double? Loss { get; init; }
}
