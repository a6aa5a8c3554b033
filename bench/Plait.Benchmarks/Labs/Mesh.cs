namespace Plait.Benchmarks.Labs;

/// <summary>Makes up a network: a ring with random chords, and a VPN for each ten routers, with services in those.</summary>
internal static class Mesh
{
    private const int SitesPerVpn = 10;

    /// <summary>With <paramref name="hasBier"/>, every fifth router is an edge.</summary>
    public static string Topology(int routers, int links, int services, bool hasBier)
    {
        var random = new Random(1);
        int vpns = routers / SitesPerVpn;
        string[] lines =
        [
            "tunnel: {probe: true}",
            "routers:",
            .. Enumerable.Range(0, routers).Select(router => Router(router, isEdge: hasBier && router % 5 == 0)),
            "links:",
            .. Pairs(routers, links, random)
                .Select(pair =>
                    $"  - {{between: [r{pair.Near}, r{pair.Far}], rate: 1Gbit, delay: {random.Next(1, 5)}ms}}"
                ),
            "vpns:",
            .. Enumerable.Range(0, vpns).Select(Vpn),
            "detnet:",
            .. Enumerable.Range(0, services).Select(Service),
        ];
        return string.Join('\n', lines);

        // A VPN's sites are spread evenly round the ring.
        string SiteOf(int vpn, int site) => $"r{vpn + site * vpns}";

        string Vpn(int vpn)
        {
            IEnumerable<string> sites = Enumerable
                .Range(0, SitesPerVpn)
                .Select(site => $"{SiteOf(vpn, site)}: 198.19.{site}.1/24");
            return $"  v{vpn}: {{sites: {{{string.Join(", ", sites)}}}}}";
        }

        string Service(int service)
        {
            int vpn = service % vpns;
            int from = random.Next(SitesPerVpn);
            int to = (from + random.Next(1, SitesPerVpn)) % SitesPerVpn;
            return $"  s{service}: {{vpn: v{vpn}, from: {SiteOf(vpn, from)}, to: {SiteOf(vpn, to)}, rate: 1Mbit, "
                + $"burst: 3000, match: {{protocol: udp, destination-port: {5000 + service}}}}}";
        }
    }

    private static string Router(int router, bool isEdge)
    {
        string edge = isEdge ? $", bfr-id: {router + 1}, addresses: [198.19.{100 + router}.1/24]" : "";
        return $"  r{router}: {{address: 198.18.{router / 250}.{router % 250 + 1}{edge}}}";
    }

    private static List<(int Near, int Far)> Pairs(int routers, int links, Random random)
    {
        List<(int, int)> pairs =
        [
            .. Enumerable.Range(0, routers - 1).Select(router => (router, router + 1)),
            (0, routers - 1),
        ];
        while (pairs.Count < links)
        {
            int near = random.Next(routers);
            int far = random.Next(routers);
            if (near < far && !pairs.Contains((near, far)))
                pairs.Add((near, far));
        }

        return pairs;
    }
}
