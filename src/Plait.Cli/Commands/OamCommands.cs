using System.CommandLine;

namespace Plait.Cli.Commands;

internal static class OamCommands
{
    public static Command Ping() =>
        Aimed(
                "ping",
                "Test a running node's tunnel, label path, DetNet service or BIER routers with LSP ping, until Ctrl-C. Exits with 1 if one never answers."
            )
            .Flag("paths", "Test each of the tunnel's source ports, and draw loss and delay.")
            .Value("ports", "N", "How many ports to test. The default is the probe's, or 64.")
            .Value("count", "N", "Stop after this many requests to each. With --paths the default is 10.", "-c")
            .Time("interval", "The time between requests. The default is 1s, and with --paths 100ms.", "-i")
            .Value("size", "BYTES", "Pad the IP packet under the labels to this size.", "-s")
            .Value("ttl", "TTL", "The top label's TTL. The default is 255.", "-t")
            .Flag("quiet", "Print only the sums.", "-q")
            .Flag("json", "Print the sums as one JSON object for each thing tested.")
            .Command;

    public static Command Traceroute() =>
        Aimed(
                "traceroute",
                "List the routers on a running node's label path, DetNet members or way to BIER routers. Exits with 1 if the end is not reached."
            )
            .Value("max-hops", "N", "The default is 30.", "-m")
            .Flag("json", "Print one JSON object for each hop.")
            .Command;

    public static Command Reset() =>
        new NodeCommand("reset", "Close a tunnel's tripped circuit breaker.")
            .Argument("tunnel", "The tunnel's name.")
            .Command;

    private static NodeCommand Aimed(string name, string description) =>
        new NodeCommand(name, description)
            .Argument("tunnel", "The tunnel to send through.", isOptional: true)
            .Value("labels", "LABELS", "The labels to push, top first, such as 16003,200.", "-l")
            .Value("service", "NAME", "In place of a tunnel: each member of this DetNet service.")
            .Value("bier", "BFR-IDS", "In place of a tunnel: these BIER routers, such as 2,5-9, or all.")
            .Value("subdomain", "N", "Their subdomain. The default is the file's first.")
            .Time("timeout", "How long to wait for a reply. The default is 1s.", "-W");
}
