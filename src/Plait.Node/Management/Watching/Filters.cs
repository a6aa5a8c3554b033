using Plait.Config;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Node.Management.Control;
using Plait.Wire;

namespace Plait.Node.Management.Watching;

internal static class Filters
{
    public static PacketFilter Read(Request request, Fib fib) =>
        new()
        {
            Tunnel = Known(request, "tunnel", fib.AllTunnels.Select(tunnel => tunnel.Settings.Name)),
            Interface = Known(request, "interface", fib.Interfaces.Select(one => one.Name)),
            Label = (uint?)request.Number("label", 0, Labels.Last),
            Host =
                request["host"] is not { } host ? null
                : Prefix.TryParse(host, out Prefix prefix) ? prefix
                : throw request.Wrong("host", "an address or a prefix"),
            Protocol = request["protocol"] is not { } protocol
                ? null
                : ProtocolNames.Parse(protocol)
                    ?? throw request.Wrong("protocol", "a name such as tcp, udp or icmp, or a number up to 255"),
            Port = (ushort?)request.Number("port", 1, ushort.MaxValue),
            Dropped = request.Has("dropped"),
            Reason = Known(request, "reason", Enum.GetValues<DropReason>().Select(reason => reason.Name())) is { } name
                ? Enum.GetValues<DropReason>().First(reason => reason.Name() == name)
                : null,
        };

    /// <summary>The name that a request gives for this key, as the node spells it.</summary>
    public static string? Known(Request request, string key, IEnumerable<string> names)
    {
        if (request[key] is not { } name)
            return null;
        string[] all = [.. names];
        return Array.Find(all, one => one == name)
            ?? Array.Find(all, one => one.Equals(name, StringComparison.OrdinalIgnoreCase))
            ?? throw new UsageException(
                $"the node has no {key} {UserText.Quote(name)}{(Spelling.Nearest(name, all) is { } nearest ? $"; did you mean {UserText.Quote(nearest)}?" : "")}"
            );
    }
}
