using Plait.Capture.Layers;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Node.Management.Watching;

/// <summary>Puts a packet's trace into words.</summary>
internal static class TraceFormatter
{
    /// <summary>Says how large the packet is, and where it came from.</summary>
    public static string Arrival(PacketTrace packet)
    {
        string size = Some(packet.Length, "byte");
        if (packet.IsResumed)
            return $"{size} from another worker";
        if (packet.Outer is not { } outer)
            return $"{size} from interface {packet.Interface!.Name}";

        string place = packet.Tunnel is { } tunnel
            ? $"on tunnel {tunnel.Settings.Name}"
            : $"at {outer.Destination.WithPort(outer.Port)}";
        return $"{size} {place} from {outer.Source.WithPort(outer.SourcePort)}{Marks(outer.TrafficClass)}";
    }

    /// <summary>Names the packet's headers, down to the first IP header. Empty if nothing can be read.</summary>
    public static string Layers(PacketTrace packet)
    {
        Dissection layers = TraceDissector.Dissect(packet, stackalloc Layer[Dissection.MaxLayers]);
        bool hasIp = layers.TryGetFirstIp(out IpPacket ip);
        List<string> words = [];
        foreach (Layer layer in layers.LayersToFirstIp())
        {
            string? word = layer.Kind switch
            {
                LayerKind.Ethernet => DescribeFrame(layers.Bytes(layer), withType: !hasIp),
                LayerKind.Mpls => DescribeStack(layers.Header(layer)),
                LayerKind.Bier => DescribeBier(BierHeader.Read(layers.Header(layer))),
                LayerKind.Ip => DescribeIp(ip),
                _ => null,
            };
            if (word is not null)
                words.Add(word);
        }

        return string.Join(", ", words);
    }

    /// <summary>Gives a line for each decision, and for each drop.</summary>
    public static IEnumerable<string> Steps(PacketTrace packet)
    {
        string? clamp = TraceDissector.FindClampedMss(packet) is var (from, to)
            ? $"lower the MSS from {from} to {to}"
            : null;
        foreach (Step step in packet.Steps.ToArray())
        {
            if (clamp is not null && step.Decision is Decision.Send or Decision.Deliver or Decision.HandedOver)
            {
                yield return clamp;
                clamp = null;
            }

            if (step.Decision != Decision.Drop)
                yield return Describe(step, packet);
            if (step.Fate is { } reason)
                yield return Dropped(reason, step.Lost);
        }

        if (packet.IsCut)
            yield return "and more steps than a trace keeps";
    }

    public static string Dropped(DropReason reason, long packets) =>
        $"drop{(packets == 1 ? "" : $" {packets} packets")}: {reason.Name()}. {reason.Advice()}";

    private static string Describe(in Step step, PacketTrace packet) =>
        (step.Decision, step.Subject) switch
        {
            (Decision.Opened, _) => $"DTLS: the record is sound, and holds {Some(step.Number, "byte")}",
            (Decision.ToControlThread, _) => $"leave it to the control thread, as {ControlMessage(packet.Form)}",
            (Decision.ToOam, _) => $"leave it to the OAM thread, as {OamMessage((ChannelType)step.Detail)}",
            (Decision.ToElection, _) => "leave it to the OAM thread, as a BIER edge's message about a link's forwarder",
            (Decision.Route, Interface ingress) => $"{ingress.Name} has {Route(step, ingress, packet)} for it",
            (Decision.Label, _) => $"label {step.Number}: {Operation(step)}",
            (Decision.Pseudowire, Interface ingress) => $"the pseudowire of {ingress.Name} takes it",
            (Decision.Oversize, _) => $"only {Some(step.Number, "byte")} fit",
            (Decision.IcmpError, _) => $"answer with ICMP: {IcmpMessage(step)}",
            (Decision.Matched, Service service) => $"it matches the service {service.Settings.Name}",
            (Decision.Numbered, Service service) =>
                $"service {service.Settings.Name} gives it the number {step.Number}",
            (Decision.Judged, IncomingMember member) => Judged(step, member),
            (Decision.Held, _) => "hold it until the numbers before it have come",
            (Decision.Released, Service service) => $"service {service.Settings.Name} lets a held packet go",
            (Decision.HandedOver, _) => "hand it to the DetNet worker",
            (Decision.Query, Service service) => $"it is measurement {step.Number} of service {service.Settings.Name}",
            (Decision.Reply, _) => $"it is the reply to measurement {step.Number} of a DetNet service",
            (Decision.BierIngress, Subdomain subdomain) =>
                $"the group has receivers in BIER subdomain {subdomain.Settings.Id}",
            (Decision.BierReceived, Bift bift) => BierReceived(step, bift),
            (Decision.Send, Tunnel { Queue: not null } tunnel) =>
                $"queue {Amount(step)} for tunnel {tunnel.Settings.Name}{Pushed(step)}",
            (Decision.Send, Tunnel tunnel) => SentOnTunnel(step, tunnel.Settings),
            (Decision.Send, Neighbor neighbor) =>
                $"send {Amount(step)} to {neighbor.Address} on {neighbor.Interface.Name}{Pushed(step)}",
            (Decision.Send, VrfEntrance entrance) => $"hand {Amount(step)} to interface {entrance.Interface.Name}",
            (Decision.Deliver, Interface target) => $"deliver {Amount(step)} to interface {target.Name}",
            _ => throw new ArgumentOutOfRangeException(nameof(step)),
        };

    private static string ControlMessage(Form form) =>
        form == Form.Opaque ? "part of a DTLS handshake" : "a membership report";

    private static string OamMessage(ChannelType channel) =>
        channel switch
        {
            ChannelType.InferredLoss => "a probe or its answer",
            ChannelType.DirectLoss => "a circuit breaker's report",
            _ => "a ping",
        };

    private static string IcmpMessage(in Step step) =>
        (IcmpKind)step.Detail switch
        {
            IcmpKind.TooBig => $"too big, MTU {step.Number}",
            IcmpKind.TimeExceeded => "time exceeded",
            _ => "unreachable",
        };

    // A step has only the prefix's length. The rest is known if the packet that was looked up is the one that came.
    private static string Route(in Step step, Interface ingress, PacketTrace packet)
    {
        Dissection layers = TraceDissector.Dissect(packet, stackalloc Layer[Dissection.MaxLayers]);
        if (packet.Interface != ingress || !layers.TryGetFirstIp(out IpPacket ip))
            return "a route";
        return $"the route {new Prefix(ip.Destination, (int)step.Number).Network}";
    }

    private static string Judged(in Step step, IncomingMember member)
    {
        string verdict = (Verdict)step.Detail switch
        {
            Verdict.First => "is new",
            Verdict.Duplicate => "has come before",
            _ => "is outside the history",
        };
        return $"service {member.Service.Settings.Name}, member {member.Place + 1}: number {step.Number} {verdict}";
    }

    private static string BierReceived(in Step step, Bift bift)
    {
        string table = $"BIER subdomain {bift.Subdomain.Settings.Id}, set {bift.Set}";
        string ownBit = step.Detail == 0 ? "clear" : "set";
        return $"{table}, from BFR-id {step.Number}: this router's bit is {ownBit}";
    }

    private static string SentOnTunnel(in Step step, TunnelSettings tunnel)
    {
        string port = step.SourcePort == 0 ? "" : $" from port {step.SourcePort}";
        string dtls = tunnel.Dtls is null ? "" : ", under DTLS";
        return $"send {Amount(step)} on tunnel {tunnel.Name} to {tunnel.Remote.Address}{port}{Pushed(step)}{dtls}";
    }

    private static string Operation(in Step step)
    {
        string? target = (step.Subject as Interface)?.Name;
        return (LabelOperation)step.Detail switch
        {
            LabelOperation.Pop when step.Number == Labels.RouterAlert => "router alert",
            LabelOperation.Pop when step.Number < Labels.First => "explicit null, so pop",
            LabelOperation.Pop => "pop",
            LabelOperation.Deliver => $"an IP packet for {target}",
            LabelOperation.Forward => "replace it with the labels of a via",
            LabelOperation.Service => "the S-label of a DetNet service",
            LabelOperation.Bier => "BIER",
            _ => $"a frame for {target}",
        };
    }

    private static string DescribeFrame(ReadOnlySpan<byte> bytes, bool withType)
    {
        _ = EthernetFrame.TryParse(bytes, out EthernetFrame frame);
        string type = withType ? $" type 0x{frame.Type:x4}" : "";
        return $"frame {frame.Source} > {frame.Destination}{type}";
    }

    private static string DescribeBier(BierHeader header) => $"BIER {header.BiftId} ttl {header.Ttl}";

    private static string DescribeIp(in IpPacket packet)
    {
        string protocol = ProtocolNames.Of(packet.Protocol);
        string ends =
            packet.Ports == 0
                ? $"{packet.Source} > {packet.Destination}"
                : $"{packet.Source.WithPort(packet.SourcePort)} > {packet.Destination.WithPort(packet.DestinationPort)}";
        string fragment = packet.IsFragment ? $" fragment at {packet.FragmentOffset}" : "";
        return $"{protocol} {ends} ttl {packet.Ttl}{Marks(packet.TrafficClass)}{fragment}";
    }

    private static string DescribeStack(ReadOnlySpan<byte> stack)
    {
        uint[] labels = new uint[stack.Length / LabelEntry.Size];
        for (int i = 0; i < labels.Length; i++)
            labels[i] = LabelEntry.Read(stack[(i * LabelEntry.Size)..]).Label;
        return $"labels [{string.Join(' ', labels)}] ttl {LabelEntry.Read(stack).Ttl}";
    }

    private static string Pushed(in Step step) => step.SentLabels.IsEmpty ? "" : $", {DescribeStack(step.SentLabels)}";

    private static string Marks(TrafficClass marks) =>
        (marks.Dscp == 0 ? "" : $" dscp {marks.Dscp}")
        + (marks.Ecn == Ecn.NotEct ? "" : $" {marks.Ecn.ToString().ToLowerInvariant()}");

    private static string Amount(in Step step) =>
        (step.Count == 1 ? "" : $"{step.Count} packets, ") + Some(step.Number, "byte");

    public static string Some(long count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";
}
