using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

internal enum InterfaceType
{
    Tun,
    Tap,
    Ethernet,
}

/// <summary>What the configuration says of an interface.</summary>
internal sealed record InterfaceSettings(string Name, InterfaceType Type, ImmutableArray<Prefix> Addresses) : ISettings
{
    public int? Mtu { get; init; }

    public bool InstallRoutes { get; init; } = true;

    /// <summary>A name as <c>ip netns</c> has it, or a full path.</summary>
    public string? Netns { get; init; }

    /// <summary>The kernel's name for the device.</summary>
    public string Device { get; init; } = Name;

    /// <summary>The service VLAN, whose tag is no part of the frames; 0 for the whole device.</summary>
    public int Vlan { get; init; }

    /// <summary>Whether labelled frames that arrive here are switched.</summary>
    public bool Mpls { get; init; }

    public bool ClampMss { get; init; } = true;

    /// <summary>Its part of a tunnel's queue, beside the other interfaces'.</summary>
    public int Weight { get; init; } = 1;

    /// <summary>A tap's own address; null takes one that follows from the node.</summary>
    public MacAddress? Mac { get; init; }

    /// <summary>The Linux bridge that a tap is kept in.</summary>
    public string? Bridge { get; init; }

    /// <summary>Whether the bridge keeps what came by this tap from the other taps that say so.</summary>
    public bool SplitHorizon { get; init; } = true;

    /// <summary>The interfaces to which the host may forward what arrives for this one.</summary>
    public ImmutableArray<string> Reaches { get; init; } = [];

    /// <summary>A link that switches labels is part of the core.</summary>
    public bool IsTenant => !Mpls;

    public bool CarriesFrames => Type != InterfaceType.Tun;

    /// <summary>The bytes that its frames have beyond its MTU.</summary>
    public int FrameHeaderSize => CarriesFrames ? EthernetFrame.HeaderSize : 0;
}
