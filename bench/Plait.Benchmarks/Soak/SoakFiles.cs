namespace Plait.Benchmarks.Soak;

/// <summary>The files of the soak's node and its peer, which change from round to round.</summary>
internal static class SoakFiles
{
    public const int SwappedLabel = 100;
    public const int PlainLabel = 101;
    public const int DtlsLabel = 102;
    public const int DetNetPort = 7777;
    public const int PeerPrefixes = 500;

    /// <summary>The peer takes its next hop from this many addresses, in turn.</summary>
    public const int NextHops = 100;

    public const string KeyFile = "key";
    public const string IncludedFile = "iptv.yaml";

    /// <summary>It carries no traffic, but its election sends hellos.</summary>
    public const string EdgeLink = "lan";

    /// <summary>Has the BFR-prefixes of the other routers.</summary>
    public const string RouterSubnet = "198.18.200.0/24";

    public const int Routers = 200;

    private const string Dtls = $"dtls: {{psk-identity: soak, psk-file: {KeyFile}}}";

    public static string NextHop(int round) => $"198.18.0.{10 + round % NextHops}";

    /// <summary>
    /// The node only receives on DTLS, DetNet and BIER, so each packet that comes in is one that goes out, or a drop.
    /// </summary>
    public static string Node(int round) =>
        $$"""
            include: {{IncludedFile}}
            interfaces: {red: {addresses: [198.19.1.1/24]}, blue: {} }
            tunnels:
              plain: {local: 198.18.0.1, remote: 198.18.0.2, queue: {rate: 1Gbit} }
              secure: {local: 198.18.0.1, remote: 198.18.0.2, direction: receive, {{Dtls}} }
              probed: {local: 198.18.0.1, remote: 198.18.0.2, port: 7000, probe: true}
              source: {local: 198.18.1.1, remote: 198.18.1.2}
              sink: {local: 198.18.2.1, remote: 198.18.2.2}
            routes: [{interface: red, prefix: 198.19.2.0/24, via: {tunnel: plain, labels: 200} }]
            labels:
              - {label: {{SwappedLabel}}, from: source, via: {tunnel: sink, labels: {{1000 + round}} } }
              - {label: {{PlainLabel}}, from: plain, deliver: red}
              - {label: {{DtlsLabel}}, from: secure, deliver: red}
            detnet:
              feed:
                from: [{label: 301, tunnel: plain}, {label: 302, tunnel: plain}]
                order: {max-delay: 5ms}
                to: {interface: red}
            bier: {bfr-id: 1, label: 2000, interface: red, neighbors: {tunnel: plain, label: 2000, bfr-ids: 2} }
            {{Bgp("198.18.0.1", $"198.19.{9 + round % 2}.0/24")}}
            """;

    /// <summary>A subdomain whose bits go by the kernel's routes, to a neighbor or straight, or else to a backup.</summary>
    public static string Included() =>
        $$"""
            interfaces: { {{EdgeLink}}: {type: tap} }
            bier:
              subdomain: 1
              bfr-id: 256
              bift-id: 1000
              interface: {{EdgeLink}}
              prefix: 198.18.2.1
              routers: [{{string.Join(
                ", ",
                Enumerable.Range(1, Routers).Select(id => $"{{bfr-id: {id}, prefix: 198.18.200.{id}}}")
            )}}]
              neighbors: [{tunnel: probed, label: 3000}, {tunnel: sink, label: 3000, bfr-ids: 1-{{Routers}}, backup: true}]
            """;

    /// <summary>
    /// The peer comes back with another next hop and other prefixes, so that learned routes and tunnels come and go.
    /// </summary>
    public static string Peer(int round)
    {
        // The links have their addresses in 2001:db8:0::/48.
        IEnumerable<string> prefixes = Enumerable
            .Range(1, PeerPrefixes)
            .Select(subnet => $"'2001:db8:{round + 1:x}:{subnet}::/64'");
        return $$"""
            interfaces: {red: {addresses: [198.19.2.1/24]}, blue: {} }
            tunnels:
              plain: {local: 198.18.0.2, remote: 198.18.0.1}
              secure: {local: 198.18.0.2, remote: 198.18.0.1, direction: send, {{Dtls}} }
              probed: {local: 198.18.0.2, remote: 198.18.0.1, port: 7000}
            routes:
              - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: plain, labels: {{PlainLabel}} } }
              - {interface: red, prefix: 198.19.1.128/25, via: {tunnel: secure, labels: {{DtlsLabel}} } }
            labels: {label: 200, from: plain, deliver: red}
            detnet:
              feed:
                from: {interface: red, match: {destination-port: {{DetNetPort}} } }
                to: [{tunnel: plain, labels: 301}, {tunnel: plain, labels: 302}]
                measure: true
            bier:
              bfr-id: 2
              label: 2000
              interface: red
              groups: {group: 233.252.0.1, bfr-ids: 1}
              neighbors: {tunnel: plain, label: 2000, bfr-ids: 1}
            {{Bgp(NextHop(round), string.Join(", ", prefixes))}}
            """;
    }

    private static string Bgp(string local, string prefixes) =>
        $$"""
            bgp:
              as: 65000
              local: {{local}}
              reflectors: 198.18.0.2
              hold-time: 3s
              stale-time: 5s
              tunnel: { {{Dtls}} }
              vpns: {interface: blue, rd: '{{local}}:1', import: '1:1', export: '1:1', announce: [{{prefixes}}], redistribute: {prefixes: {{RouterSubnet}} } }
            """;
}
