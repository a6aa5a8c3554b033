using Plait.Wire;

namespace Plait.Cli.Lab;

internal enum SiteKind
{
    Vpn,
    Lan,

    /// <summary>The hosts of a BIER edge.</summary>
    Bier,
}

/// <summary>A host that a router serves. <c>Name</c> is that of its VPN or LAN, and of its device.</summary>
internal sealed record LabSite(string Router, SiteKind Kind, string Name, Host Host, IReadOnlyList<Prefix> Addresses)
{
    /// <summary>What <c>plait lab exec</c> calls it. A BIER edge's <c>tun</c> is in the router's own namespace.</summary>
    public string Place { get; init; } = $"{Router}/{Name}";

    /// <summary>False for a BIER edge that only receives.</summary>
    public bool Sends { get; init; } = true;

    /// <summary>Lets programs join and send to groups without naming the device. Call it once the device is there.</summary>
    public void RouteGroups() => Host.Netlink.AddStaticRoute(Prefix.Parse("224.0.0.0/4"), Host.IndexOf(Name));
}
