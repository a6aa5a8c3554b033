using System.CommandLine;
using Plait.Model.Status;

namespace Plait.Cli.Commands;

/// <summary><c>plait ping</c>, <c>plait traceroute</c> and <c>plait reset</c>.</summary>
internal static class OamCommands
{
    public static Command Ping()
    {
        var ping = new NodeCommand(
            "ping",
            "Test a running node's tunnel, label path, DetNet service or BIER routers with LSP ping, until Ctrl-C. Exits with 1 if one never answers."
        );
        Func<ParseResult, EchoPath> path = AddPathOptions(ping);
        var paths = ping.Flag("paths", "Test each of the tunnel's source ports, and draw loss and delay.");
        var ports = ping.Number("ports", "N", "How many ports to test. The default is the probe's, or 64.");
        var count = ping.Number(
            "count",
            "N",
            "Stop after this many requests to each. With --paths the default is 10.",
            "-c"
        );
        var interval = ping.Time(
            "interval",
            "The time between requests. The default is 1s, and with --paths 100ms.",
            "-i"
        );
        var size = ping.Number("size", "BYTES", "Pad the IP packet under the labels to this size.", "-s");
        var ttl = ping.Number("ttl", "TTL", "The top label's TTL. The default is 255.", "-t");
        var quiet = ping.Flag("quiet", "Print only the sums.", "-q");
        var json = ping.Flag("json", "Print the sums as one JSON object for each thing tested.");
        return ping.Sending(parsed => new PingRequest
        {
            Path = path(parsed),
            Paths = parsed.GetValue(paths),
            Ports = parsed.GetValue(ports),
            Count = parsed.GetValue(count),
            Interval = parsed.GetValue(interval),
            Size = parsed.GetValue(size),
            Ttl = parsed.GetValue(ttl),
            Quiet = parsed.GetValue(quiet),
            Json = parsed.GetValue(json),
        });
    }

    public static Command Traceroute()
    {
        var traceroute = new NodeCommand(
            "traceroute",
            "List the routers on a running node's label path, DetNet members or way to BIER routers. Exits with 1 if the end is not reached."
        );
        Func<ParseResult, EchoPath> path = AddPathOptions(traceroute);
        var maxHops = traceroute.Number("max-hops", "N", "The default is 30.", "-m");
        var json = traceroute.Flag("json", "Print one JSON object for each hop.");
        return traceroute.Sending(parsed => new TracerouteRequest(
            path(parsed),
            parsed.GetValue(maxHops),
            parsed.GetValue(json)
        ));
    }

    public static Command Reset()
    {
        var reset = new NodeCommand("reset", "Close a tunnel's tripped circuit breaker.");
        var tunnel = reset.Argument("TUNNEL", "The tunnel's name.", ArgumentArity.ExactlyOne);
        return reset.Sending(parsed => new ResetRequest(parsed.GetValue(tunnel)));
    }

    /// <summary>Adds the options that say what to test, and returns what reads them.</summary>
    private static Func<ParseResult, EchoPath> AddPathOptions(NodeCommand command)
    {
        var tunnel = command.Argument("TUNNEL", "The tunnel to send through.", ArgumentArity.ZeroOrOne);
        var labels = command.Text("labels", "LABELS", "The labels to push, top first, such as 16003,200.", "-l");
        var service = command.Text("service", "NAME", "In place of a tunnel: each member of this DetNet service.");
        var bier = command.Text("bier", "BFR-IDS", "In place of a tunnel: these BIER routers, such as 2,5-9, or all.");
        var subdomain = command.Number("subdomain", "N", "Their subdomain. The default is the file's first.");
        var timeout = command.Time("timeout", "How long to wait for a reply. The default is 1s.", "-W");
        return parsed => new EchoPath
        {
            Tunnel = parsed.GetValue(tunnel),
            Labels = parsed.GetValue(labels),
            Service = parsed.GetValue(service),
            Bier = parsed.GetValue(bier),
            Subdomain = parsed.GetValue(subdomain),
            Timeout = parsed.GetValue(timeout),
        };
    }
}
