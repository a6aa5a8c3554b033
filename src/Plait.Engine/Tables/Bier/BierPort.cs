using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>What an interface has for BIER, whichever subdomains it is in.</summary>
internal sealed class BierPort(Interface port, EdgeLink[] links)
{
    private volatile Prefix[] _addresses = [.. port.Settings.Addresses];

    /// <summary>One for each subdomain.</summary>
    public EdgeLink[] Links { get; } = links;

    /// <summary>Tells the interface from the others, in the same way after a reload.</summary>
    public ulong Hash { get; } = FlowHash.Of(port.Name).Value;

    /// <summary>Keeps a flood of hellos on one link from crowding out the other links'.</summary>
    public TokenBucket Hellos { get; } = BierTable.NewMessageLimit();

    /// <summary>Adds the addresses that the kernel has on the device to the file's. Runs on the control thread.</summary>
    public void Follow(IEnumerable<Prefix> ofDevice) => _addresses = [.. port.Settings.Addresses, .. ofDevice];

    /// <summary>
    /// The source of its queries. Linux drops an IPv4 packet from its own address, and only Linux is behind a <c>tun</c>.
    /// </summary>
    public Address Source(bool v6)
    {
        if (!port.Settings.CarriesFrames)
            return Membership.Anonymous(v6);
        foreach (Prefix own in _addresses)
        {
            if (v6 ? own.Address.IsV6LinkLocal : !own.Address.IsV6)
                return own.Address;
        }

        return v6 ? LinkLocalOf(port.Mac) : Address.Any(v6);
    }

    // RFC 4291 appendix A.
    private static Address LinkLocalOf(MacAddress mac)
    {
        const byte UniversalBit = 0x02;
        Span<byte> own = stackalloc byte[MacAddress.Size];
        mac.Write(own);
        own[0] ^= UniversalBit;
        return Address.Read([0xfe, 0x80, 0, 0, 0, 0, 0, 0, .. own[..3], 0xff, 0xfe, .. own[3..]]);
    }
}
