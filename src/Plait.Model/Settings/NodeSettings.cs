using System.Collections.Immutable;
using System.Net;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>How one worker is run.</summary>
/// <param name="Cpu">The core that it keeps to.</param>
/// <param name="BusyPoll">Whether it spins, and never sleeps.</param>
/// <param name="Priority">Its real-time priority.</param>
internal readonly record struct Scheduling(int? Cpu, bool BusyPoll, int? Priority = null) : ISettings
{
    public const int MaxCpu = 1023;
}

/// <summary>The keys at the top of the file.</summary>
internal sealed record NodeSettings(string Name) : ISettings
{
    public const int MaxWorkers = 64;
    public const int DefaultMetricsLimit = 1000;
    public const int DefaultSourcePorts = 1024;

    /// <summary>A full path; null takes the default.</summary>
    public string? Control { get; init; }

    /// <summary>Where metrics are served; null for nowhere.</summary>
    public IPEndPoint? Metrics { get; init; }

    /// <summary>How many rows of each table get series.</summary>
    public int MetricsLimit { get; init; } = DefaultMetricsLimit;

    /// <summary>Null chooses from the cores.</summary>
    public int? Workers { get; init; }

    /// <summary>The cores that the workers take in turn; none leaves that to the kernel.</summary>
    public ImmutableArray<int> Cpus { get; init; } = [];

    public bool BusyPoll { get; init; }

    [Key("detnet-worker")]
    public Scheduling DetNetWorker { get; init; }

    public Offloads Offloads { get; init; } = Offloads.All;

    public DatapathMode Datapath { get; init; }

    public int SourcePorts { get; init; } = DefaultSourcePorts;

    public TtlModel TtlModel { get; init; }

    public bool LogEcn { get; init; } = true;

    [NotAKey]
    public BgpSettings? Bgp { get; init; }

    /// <summary>Where the tunnels' ends must be; null for anywhere.</summary>
    public IReadOnlyList<Prefix>? Underlay { get; init; }

    /// <summary>The prefixes that <c>lsp-ping</c> lists; null leaves it to the underlay.</summary>
    [Key("lsp-ping", Null = "true", Empty = "false")]
    public IReadOnlyList<Prefix>? LspPing { get; init; }

    /// <summary>Whose LSP pings are answered; null for anyone's that come through a tunnel.</summary>
    public IReadOnlyList<Prefix>? EchoSources => LspPing ?? Underlay;
}
