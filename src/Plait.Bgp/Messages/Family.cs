using Plait.Model.Settings;
using static Plait.Bgp.Messages.Message;

namespace Plait.Bgp.Messages;

/// <summary>An address family (RFC 4760): VPN routes or plain unicast ones, of one IP version.</summary>
internal readonly record struct Family(bool IsV6, bool IsVpn)
{
    public static readonly Family Ipv4Unicast = new(IsV6: false, IsVpn: false);

    private const byte UnicastSafi = 1;
    private const byte VpnSafi = 128;

    public byte Safi => IsVpn ? VpnSafi : UnicastSafi;

    /// <summary>As the multiprotocol attributes name it.</summary>
    public byte[] InAttribute => [.. Be16(Afi(IsV6)), Safi];

    /// <summary>As a capability and a ROUTE-REFRESH name it, with a reserved byte in the middle.</summary>
    public byte[] InCapability => [.. Be16(Afi(IsV6)), 0, Safi];

    /// <summary>Null for any family that Plait does not know.</summary>
    public static Family? Read(ReadOnlySpan<byte> afi, byte safi) =>
        (afi[0], afi[1], safi) is (0, 1 or 2, UnicastSafi or VpnSafi) ? new(afi[1] == 2, safi == VpnSafi) : null;
}

/// <summary>Which kinds of route a node takes part in, each for both IP versions.</summary>
internal readonly record struct OwnFamilies(bool HasVpn, bool HasUnicast)
{
    private static readonly Family[] Known =
    [
        new(IsV6: false, IsVpn: true),
        new(IsV6: true, IsVpn: true),
        new(IsV6: false, IsVpn: false),
        new(IsV6: true, IsVpn: false),
    ];

    public IEnumerable<Family> All => Known.Where(Has);

    public static OwnFamilies Of(BgpSettings settings) =>
        new(settings.Template(Payload.Mpls) is not null, settings.Template(Payload.Ip) is not null);

    public bool Has(Family family) => family.IsVpn ? HasVpn : HasUnicast;
}
