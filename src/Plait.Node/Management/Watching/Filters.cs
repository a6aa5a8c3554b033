using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Management.Control;
using Plait.Wire;

namespace Plait.Node.Management.Watching;

/// <summary>Checks the options of a trace or a capture, and makes the filter that the workers use.</summary>
internal static class Filters
{
    public static PacketFilter Read(PacketSelection packets, Fib fib) =>
        new()
        {
            Tunnel = OptionCheck.Name("tunnel", packets.Tunnel, fib.AllTunnels.Select(tunnel => tunnel.Settings.Name)),
            Interface = OptionCheck.Name("interface", packets.Interface, fib.Interfaces.Select(link => link.Name)),
            Label = (uint?)OptionCheck.Number("label", packets.Label, 0, Labels.Last),
            Host = packets.Host is { } host ? ReadHost(host) : null,
            Protocol = packets.Protocol is { } protocol ? ReadProtocol(protocol) : null,
            Port = (ushort?)OptionCheck.Number("port", packets.Port, 1, ushort.MaxValue),
            Dropped = packets.Dropped,
            Reason = packets.Reason is { } reason ? ReadReason(reason) : null,
        };

    private static Prefix ReadHost(string text) =>
        Prefix.TryParse(text, out Prefix prefix)
            ? prefix
            : throw OptionCheck.Wrong("host", "an address or a prefix", text);

    private static byte ReadProtocol(string text) =>
        ProtocolNames.Parse(text)
        ?? throw OptionCheck.Wrong("protocol", "a name such as tcp, udp or icmp, or a number up to 255", text);

    private static DropReason ReadReason(string text)
    {
        Dictionary<string, DropReason> reasons = Enum.GetValues<DropReason>().ToDictionary(reason => reason.Name());
        return reasons[OptionCheck.Name("reason", text, reasons.Keys)!];
    }
}
