using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>A member that a service receives: an S-label, and the outer fields that must match too.</summary>
internal sealed record IncomingSettings(uint Label, string? Tunnel, ushort? SourcePort, byte? Dscp) : ISettings
{
    /// <summary>Where the replies to its measurements go; null for the tunnel that they came by.</summary>
    public string? ReplyTunnel { get; init; }
}

/// <summary>A member that a service sends: through a tunnel, or into an aggregate. The S-label is the last.</summary>
internal sealed record OutgoingSettings(
    string? Tunnel,
    [property: Key("service")] string? Aggregate,
    ImmutableArray<uint> Labels
) : ISettings
{
    public ushort SourcePort { get; init; }

    public ushort RemotePort { get; init; }

    [Key("checksum", True = "zero")]
    public bool ZeroChecksum { get; init; }

    /// <summary>Null leaves it to the tunnel.</summary>
    public byte? Dscp { get; init; }

    public byte? Tc { get; init; }

    /// <summary>The bytes that it puts before a packet: its labels, and the control word.</summary>
    public int Overhead => Labels.Length * LabelEntry.Size + DetNetControlWord.Size;
}

/// <summary>How a sending edge measures its members.</summary>
internal sealed record MeasureSettings : ISettings
{
    public static readonly TimeSpan DefaultInterval = TimeSpan.FromMilliseconds(100);
    public static readonly TimeSpan MinInterval = TimeSpan.FromMilliseconds(10);
    public static readonly TimeSpan MaxInterval = TimeSpan.FromSeconds(10);

    public TimeSpan Interval { get; init; } = DefaultInterval;

    /// <summary>Whether the clocks of the two edges agree.</summary>
    public bool OneWay { get; init; }

    /// <summary>After this long with no query or no reply, a path has failed.</summary>
    public static TimeSpan Timeout(TimeSpan interval) => 5 * interval;
}

/// <summary>What the configuration says of a DetNet service.</summary>
internal sealed record ServiceSettings(string Name) : ISettings
{
    public const int DefaultSequenceBits = 28;
    public const int DefaultHistory = 4096;
    public const int MaxHistory = 65536;
    public const int MaxMembers = 16;

    /// <summary>How many control words a packet may have, its own included.</summary>
    public const int MaxNesting = 4;

    public static readonly TimeSpan DefaultResetAfter = TimeSpan.FromSeconds(2);
    public static readonly TimeSpan DefaultBurst = TimeSpan.FromMilliseconds(50);

    public int SequenceBits { get; init; } = DefaultSequenceBits;

    /// <summary>The interface that an edge takes packets from.</summary>
    [NotAKey]
    public string? Ingress { get; init; }

    [NotAKey]
    public ImmutableArray<IncomingSettings> From { get; init; } = [];

    [Key("from")]
    public object IngressOrMembers => (object?)Ingress ?? From;

    /// <summary>Which packets: those that meet all the conditions of any one list.</summary>
    [NotAKey]
    public ImmutableArray<ImmutableArray<Condition>> Match { get; init; } = [];

    /// <summary>Whether the match has the key <c>destination</c>.</summary>
    [NotAKey]
    public bool MatchesDestination { get; init; }

    [Key("match")]
    public IEnumerable<string> MatchWords =>
        Match.Select(conditions => SettingsText.Mapping(MatchText.Pairs(conditions, MatchesDestination)));

    /// <summary>The destinations that the match names, for the kernel's routes.</summary>
    [NotAKey]
    public ImmutableArray<Prefix> Destinations { get; init; } = [];

    public ImmutableArray<OutgoingSettings> To { get; init; } = [];

    /// <summary>The interface that an edge delivers to.</summary>
    [Key("to interface")]
    public string? Egress { get; init; }

    /// <summary>Whether a label stack follows the control word, as at the end of an aggregate.</summary>
    public bool Lookup { get; init; }

    /// <summary>Without it, copies are counted and all pass.</summary>
    [Key("eliminate")]
    public bool Eliminates { get; init; }

    public int History { get; init; } = DefaultHistory;

    public TimeSpan ResetAfter { get; init; } = DefaultResetAfter;

    /// <summary>Null does not order.</summary>
    public TimeSpan? MaxDelay { get; init; }

    /// <summary>In bits a second.</summary>
    public long? Rate { get; init; }

    /// <summary>How far ahead of its rate the service may run.</summary>
    public TimeSpan Burst { get; init; } = DefaultBurst;

    public MeasureSettings? Measure { get; init; }

    /// <summary>One way. A service that has it has <see cref="Measure"/> too.</summary>
    public TimeSpan? MaxLatency { get; init; }
}
