using System.Text.Json.Serialization;
using Plait.Model.Settings;

namespace Plait.Model.Status;

internal enum TunnelState
{
    Up,
    Down,

    /// <summary>The circuit breaker has stopped it.</summary>
    Tripped,
}

/// <summary>
/// A tunnel's state, counters and ends. It is a struct, and a scrape leaves its text null, so that thousands of tunnels
/// make no garbage. Every collection stops the workers.
/// </summary>
internal readonly record struct TunnelStatus
{
    public TunnelState State { get; init; }

    public string? Reason { get; init; }

    /// <summary>Why it ranks below other vias, though it is up.</summary>
    public string? Doubt { get; init; }

    public Payload Payload { get; init; }

    public Direction Direction { get; init; }

    public string? Local { get; init; }

    public string? Remote { get; init; }

    public string? Source { get; init; }

    public int Port { get; init; }

    public int RemotePort { get; init; }

    public int Mtu { get; init; }

    public long? ZeroChecksums { get; init; }

    public DtlsStatus? Dtls { get; init; }

    public ProbeStatus? Probe { get; init; }

    public BreakerStatus? Breaker { get; init; }

    public QueueStatus? Queue { get; init; }

    public IEnumerable<string>? Offloads { get; init; }

    /// <summary>Only while the node has the kernel path.</summary>
    public DatapathStatus? Datapath { get; init; }

    public TrafficStatus Rx { get; init; }

    public TrafficStatus Tx { get; init; }
}

internal sealed record DtlsStatus
{
    public required long Handshakes { get; init; }

    public required long Failures { get; init; }

    public string? LastFailure { get; init; }

    public long? LastFailureAgeS { get; init; }

    public required IReadOnlyList<DtlsSessionStatus> Sessions { get; init; }
}

internal sealed record DtlsSessionStatus
{
    public required Direction Direction { get; init; }

    public required string Address { get; init; }

    public required string Peer { get; init; }

    public required string Suite { get; init; }

    /// <summary>The file that has its shared key. Null with certificates, or if the key has been dropped.</summary>
    public string? PskFile { get; init; }

    /// <summary>That file's place in <c>psk-file</c>, from 1.</summary>
    public int? PskPlace { get; init; }

    /// <summary>Whether <c>psk-file</c> no longer has its key. Null with certificates.</summary>
    public bool? PskDropped { get; init; }

    public required long AgeS { get; init; }

    public long? RenewsInS { get; init; }

    /// <summary>When a certificate expires, or keys that a reload has replaced are retired.</summary>
    public DateTime? Expires { get; init; }

    /// <summary>When the first certificate at either end expires. It is known only inside the node.</summary>
    [JsonIgnore]
    public DateTime? CertificateExpires { get; init; }
}

internal enum ProbeVerdict
{
    /// <summary>The far end has never answered.</summary>
    Unanswered,
    Up,

    /// <summary>Some source ports are dead or lossy.</summary>
    Degraded,
    Down,
}

/// <summary>What a tunnel's probes have found. The ports are those of the working set.</summary>
internal sealed record ProbeStatus
{
    public required ProbeVerdict State { get; init; }

    public required int Ports { get; init; }

    public required IReadOnlyList<int> Dead { get; init; }

    public required IReadOnlyList<int> Lossy { get; init; }

    public required long Moves { get; init; }

    public required long Sent { get; init; }

    public required long Answered { get; init; }

    public required long RoundTripUs { get; init; }
}

internal enum BreakerState
{
    Unanswered,
    Closed,
    Tripped,
}

/// <summary>A tunnel's circuit breaker. The loss is a share, from 0 to 1.</summary>
internal sealed record BreakerStatus(BreakerState State, double Loss, int CongestedPeriods, long Trips);
