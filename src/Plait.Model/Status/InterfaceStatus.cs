using Plait.Model.Settings;

namespace Plait.Model.Status;

internal enum InterfaceState
{
    Up,
    Down,
    Deleted,
}

internal sealed record InterfaceStatus
{
    public required InterfaceState State { get; init; }

    /// <summary>Why it is down, or why the node cannot repair it.</summary>
    public string? Reason { get; init; }

    public required InterfaceType Type { get; init; }

    public string? Netns { get; init; }

    public string? Device { get; init; }

    public int? Vlan { get; init; }

    /// <summary>The address that Plait's own frames come from.</summary>
    public string? Mac { get; init; }

    /// <summary>Each next hop's MAC address, or null while it does not answer.</summary>
    public IReadOnlyDictionary<string, string?>? Neighbors { get; init; }

    public string? TapMac { get; init; }

    public string? Bridge { get; init; }

    public required IEnumerable<string> Addresses { get; init; }

    public required int Mtu { get; init; }

    public required IEnumerable<string> Offloads { get; init; }

    /// <summary>Only while the node has the kernel path.</summary>
    public DatapathStatus? Datapath { get; init; }

    public required TrafficStatus Rx { get; init; }

    public required TrafficStatus Tx { get; init; }
}
