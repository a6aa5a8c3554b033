using System.Collections.Immutable;
using System.Globalization;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>A tunnel's <c>probe</c>.</summary>
internal sealed record ProbeSettings : ISettings
{
    public const int DefaultPorts = 64;
    public const int MaxPorts = 1024;
    public const int MaxPerSecond = 32_000;

    public TimeSpan Interval { get; init; } = TimeSpan.FromMilliseconds(100);

    /// <summary>How many source ports carry flows.</summary>
    public int Ports { get; init; } = DefaultPorts;

    /// <summary>How long a port must work again before its flows return to it.</summary>
    public TimeSpan HoldDown { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>Null for a peer that answers queries.</summary>
    public SelfPing? SelfPing { get; init; }
}

/// <summary>A probe that the peer simply forwards back (RFC 7746): an IP packet under these labels.</summary>
internal sealed record SelfPing(Address Source, Address Destination, ImmutableArray<uint> Labels) : ISettings
{
    public const ushort Port = 8503;

    /// <summary>Whether the file gives no destination, which is then the tunnel's own address.</summary>
    [NotAKey]
    public bool IsToTunnelEnd { get; init; }

    /// <summary>Behind a NAT, the peer knows the tunnel's end only by its public address.</summary>
    public Address DestinationOn(TunnelSettings tunnel) => IsToTunnelEnd ? tunnel.PublicLocal : Destination;

    public bool Equals(SelfPing? other) =>
        other is not null
        && (Source, Destination) == (other.Source, other.Destination)
        && IsToTunnelEnd == other.IsToTunnelEnd
        && Labels.SequenceEqual(other.Labels);

    public override int GetHashCode() => HashCode.Combine(Source, Destination);
}

/// <summary>A tunnel's <c>breaker</c> (RFC 8084).</summary>
internal sealed record BreakerSettings : ISettings
{
    /// <summary>The share of a period's packets above which the period counts as congested.</summary>
    [NotAKey]
    public double Loss { get; init; } = 0.1;

    [Key("loss")]
    public string LossPercent => string.Create(CultureInfo.InvariantCulture, $"{Loss * 100:0.##########}%");

    public TimeSpan Period { get; init; } = TimeSpan.FromSeconds(10);

    public int Periods { get; init; } = 3;

    /// <summary>Null waits for the operator.</summary>
    public TimeSpan? Hold { get; init; }
}
