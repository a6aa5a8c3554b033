using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Engine.Interfaces;

internal enum InterfaceType
{
    Tun,
    Tap,
    Ethernet,
}

/// <summary>What the configuration says of an interface.</summary>
internal sealed record InterfaceSettings(string Name, InterfaceType Type, ImmutableArray<Prefix> Addresses)
{
    /// <summary>The kernel's name for the device.</summary>
    public string Device { get; init; } = Name;

    public int? Mtu { get; init; }

    public bool InstallRoutes { get; init; } = true;

    public string? Netns { get; init; }

    /// <summary>The service VLAN, whose tag is no part of the frames; 0 for the whole device.</summary>
    public int Vlan { get; init; }

    /// <summary>Whether labelled frames that arrive here are switched.</summary>
    public bool Mpls { get; init; }

    public bool ClampMss { get; init; } = true;

    public bool CarriesFrames => Type != InterfaceType.Tun;
}
