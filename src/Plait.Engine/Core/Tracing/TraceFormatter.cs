using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Core.Tracing;

/// <summary>Puts a packet's trace into words.</summary>
internal static class TraceFormatter
{
    public static string RxMetadata(PacketTrace packet)
    {
        string size = Some(packet.Length, "byte");
        return packet switch
        {
            { IsResumed: true } => $"{size} from another worker",
            { Outer: { } outer } =>
                $"{size} {(packet.Tunnel is { } tunnel ? $"on tunnel {tunnel.Settings.Name}" : $"at {outer.Destination.WithPort(outer.Port)}")}"
                    + $" from {outer.Source.WithPort(outer.SourcePort)}{Marks(outer.TrafficClass)}",
            _ => $"{size} from interface {packet.Interface!.Name}",
        };
    }

    /// <summary>Empty if nothing can be read.</summary>
    public static string Layers(Contents contents)
    {
        string? frame = contents.Macs is var (source, destination, type)
            ? $"frame {source} > {destination}{(contents.HasIp ? "" : $" type 0x{type:x4}")}"
            : null;
        string? labels = contents.Labels.IsEmpty ? null : Stack(contents.Labels),
            bier = contents.Bier is { } header ? $"BIER {header.BiftId} ttl {header.Ttl}" : null;
        string?[] layers = contents.Outermost switch
        {
            Form.Frame => [frame, labels, bier],
            Form.Bier => [bier, labels, frame],
            _ => [labels, bier, frame],
        };
        return string.Join(", ", layers.Append(contents.HasIp ? Describe(contents.Ip) : null).OfType<string>());
    }

    public static IEnumerable<string> Steps(PacketTrace packet)
    {
        string? clamp = packet.Clamp is var (from, to) ? $"lower the MSS from {from} to {to}" : null;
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
            (Decision.ToControlThread, _) =>
                $"leave it to the control thread, as {(packet.Form == Form.Opaque ? "part of a DTLS handshake" : "a membership report")}",
            (Decision.ToOam, _) =>
                $"leave it to the OAM thread, as {(ChannelType)step.Detail switch { ChannelType.InferredLoss => "a probe or its answer", ChannelType.DirectLoss => "a circuit breaker's report", _ => "a ping" }}",
            (Decision.Route, Interface ingress) =>
                $"{ingress.Name} has {(packet.Contents is { HasIp: true } inner && packet.Interface == ingress ? $"the route {new Prefix(inner.Ip.Destination, (int)step.Number).Network}" : "a route")} for it",
            (Decision.Label, _) =>
                $"label {step.Number}: {Operation((uint)step.Number, (LabelOperation)step.Detail, (step.Subject as Interface)?.Name)}",
            (Decision.Pseudowire, Interface ingress) => $"the pseudowire of {ingress.Name} takes it",
            (Decision.Oversize, _) => $"only {Some(step.Number, "byte")} fit",
            (Decision.IcmpError, _) =>
                $"answer with ICMP: {(IcmpKind)step.Detail switch { IcmpKind.TooBig => $"too big, MTU {step.Number}", IcmpKind.TimeExceeded => "time exceeded", _ => "unreachable" }}",
            (Decision.Matched, Service service) => $"it matches the service {service.Settings.Name}",
            (Decision.Numbered, Service service) =>
                $"service {service.Settings.Name} gives it the number {step.Number}",
            (Decision.Judged, IncomingMember member) =>
                $"service {member.Service.Settings.Name}, member {member.Place + 1}: number {step.Number} "
                    + (Verdict)step.Detail switch
                    {
                        Verdict.First => "is new",
                        Verdict.Duplicate => "has come before",
                        _ => "is outside the history",
                    },
            (Decision.Held, _) => "hold it until the numbers before it have come",
            (Decision.Released, Service service) => $"service {service.Settings.Name} lets a held packet go",
            (Decision.HandedOver, _) => "hand it to the DetNet worker",
            (Decision.BierIngress, Subdomain subdomain) =>
                $"the group has receivers in BIER subdomain {subdomain.Settings.Id}",
            (Decision.BierReceived, Bift bift) =>
                $"BIER subdomain {bift.Subdomain.Settings.Id}, set {bift.Set}, from BFR-id {step.Number}: this router's bit is {(step.Detail == 0 ? "clear" : "set")}",
            (Decision.Send, Tunnel tunnel) =>
                $"send {Amount(step)} on tunnel {tunnel.Settings.Name} to {tunnel.Settings.Remote.Address}{(step.SourcePort == 0 ? "" : $" from port {step.SourcePort}")}"
                    + $"{Pushed(step)}{(tunnel.Settings.Dtls is null ? "" : ", under DTLS")}",
            (Decision.Send, Neighbor neighbor) =>
                $"send {Amount(step)} to {neighbor.Address} on {neighbor.Interface.Name}{Pushed(step)}",
            (Decision.Deliver, Interface target) => $"deliver {Amount(step)} to interface {target.Name}",
            _ => throw new ArgumentOutOfRangeException(nameof(step)),
        };

    private static string Operation(uint label, LabelOperation operation, string? target) =>
        operation switch
        {
            LabelOperation.Pop => label switch
            {
                Labels.RouterAlert => "router alert",
                < Labels.First => "explicit null, so pop",
                _ => "pop",
            },
            LabelOperation.Deliver => $"an IP packet for {target}",
            LabelOperation.Forward => "replace it with the labels of a via",
            LabelOperation.Service => "the S-label of a DetNet service",
            LabelOperation.Bier => "BIER",
            _ => $"a frame for {target}",
        };

    private static string Describe(in IpPacket packet)
    {
        string protocol = ProtocolNames.Of(packet.Protocol);
        string ends =
            packet.Ports == 0
                ? $"{packet.Source} > {packet.Destination}"
                : $"{packet.Source.WithPort((int)(packet.Ports >> 16))} > {packet.Destination.WithPort((ushort)packet.Ports)}";
        return $"{protocol} {ends} ttl {packet.Ttl}{Marks(packet.TrafficClass)}{(packet.IsFragment ? $" fragment at {packet.FragmentOffset}" : "")}";
    }

    private static string Stack(ReadOnlySpan<byte> stack)
    {
        uint[] labels = new uint[Contents.Depth(stack)];
        for (int i = 0; i < labels.Length; i++)
            labels[i] = LabelEntry.Read(stack[(i * LabelEntry.Size)..]).Label;
        return $"labels [{string.Join(' ', labels)}] ttl {LabelEntry.Read(stack).Ttl}";
    }

    private static string Pushed(in Step step) => step.Detail == EtherType.Mpls ? $", {Stack(step.Sent)}" : "";

    private static string Marks(TrafficClass marks) =>
        (marks.Dscp == 0 ? "" : $" dscp {marks.Dscp}")
        + (marks.Ecn == Ecn.NotEct ? "" : $" {marks.Ecn.ToString().ToLowerInvariant()}");

    private static string Amount(in Step step) =>
        (step.Count == 1 ? "" : $"{step.Count} packets, ") + Some(step.Number, "byte");

    public static string Some(long count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";
}
