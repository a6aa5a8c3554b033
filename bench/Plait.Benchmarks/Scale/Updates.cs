using System.Net;
using static Plait.Testing.BgpBytes;

namespace Plait.Benchmarks.Scale;

/// <summary>The tables that the reflector sends. VPN number N imports the route target 65000:N.</summary>
internal static class Updates
{
    /// <summary>Covers every next hop.</summary>
    public const string NextHops = "198.18.32.0/19";

    public const int MaxNextHops = 8192;

    /// <summary>The prefix that all sites announce.</summary>
    public const string SharedPrefix = "198.19.254.0/24";

    /// <summary>A prefix that follows the sites' routes, so that its kernel route shows that they are through.</summary>
    public const string LastPrefix = "198.19.255.0/24";

    private const int Label = 1000;
    private const int RoutesPerUpdate = 100;
    private const int LargeTableNextHops = 100;

    /// <summary>How many of a large table's routes are IPv4. 198.18.0.0/15 has no room for a larger share.</summary>
    public static int Ipv4Share(int routes) => routes / 10;

    /// <summary>That many different prefixes for VPN 0, behind 100 next hops.</summary>
    public static byte[] LargeTable(int routes)
    {
        int ipv4Count = Ipv4Share(routes);
        IEnumerable<string> ipv4 = Enumerable.Range(0, ipv4Count).Select(host => $"{Add("198.18.64.0", host)}/32");
        IEnumerable<string> ipv6 = Enumerable
            .Range(0, routes - ipv4Count)
            .Select(subnet => $"2001:db8:{1 + (subnet >> 16):x}:{subnet & 0xffff:x}::/64");
        IEnumerable<string[]> batches = ipv4.Chunk(RoutesPerUpdate).Concat(ipv6.Chunk(RoutesPerUpdate));
        return Join(batches.Select((prefixes, index) => Announce(vpn: 0, site: index % LargeTableNextHops, prefixes)));
    }

    /// <summary>One prefix for each VPN, all from one site.</summary>
    public static byte[] OneRouteEach(int vpns) =>
        Join(Enumerable.Range(0, vpns).Select(vpn => Announce(vpn, site: 0, $"{Add("198.18.64.0", vpn)}/32")));

    /// <summary><see cref="SharedPrefix"/> from each site, and then <see cref="LastPrefix"/>.</summary>
    public static byte[] OnePrefixFrom(int sites) =>
        Join(
            Enumerable
                .Range(0, sites)
                .Select(site => Announce(vpn: 0, site, SharedPrefix))
                .Append(Announce(vpn: 0, site: 0, LastPrefix))
        );

    /// <summary>The IPv4 address that is this far after another.</summary>
    public static string Add(string address, int offset)
    {
        int first = IPAddress.NetworkToHostOrder(BitConverter.ToInt32(IPAddress.Parse(address).GetAddressBytes()));
        return new IPAddress(BitConverter.GetBytes(IPAddress.HostToNetworkOrder(first + offset))).ToString();
    }

    // Each site has its own next hop and route distinguisher.
    private static byte[] Announce(int vpn, int site, params string[] prefixes)
    {
        byte[] routes = Join(prefixes.Select(prefix => Route(prefix, Label + vpn, rd: site)));
        byte[] reach = Reach(Add("198.18.32.0", site), routes, v6: prefixes[0].Contains(':'));
        return Update(reach, Usual, Targets(vpn));
    }

    private static byte[] Join(IEnumerable<byte[]> parts) => [.. parts.SelectMany(part => part)];
}
