using Plait.Capture.Layers;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Node.Management.Watching;

/// <summary>Which packets a trace or a capture takes: those that meet every condition that is set.</summary>
internal sealed record PacketFilter
{
    public string? Tunnel { get; init; }

    public string? Interface { get; init; }

    public uint? Label { get; init; }

    /// <summary>Covers either address, inner or outer.</summary>
    public Prefix? Host { get; init; }

    public byte? Protocol { get; init; }

    /// <summary>Either inner port.</summary>
    public ushort? Port { get; init; }

    public bool Dropped { get; init; }

    public DropReason? Reason { get; init; }

    private bool AsksAboutIp => Host is not null || Protocol is not null || Port is not null;

    /// <summary>Returns whether the filter takes a drop of which no packet is at hand.</summary>
    public bool Matches(DropReason reason) =>
        (Reason is null || Reason == reason) && Tunnel is null && Interface is null && Label is null && !AsksAboutIp;

    /// <summary>With <paramref name="onward"/>, where it is sent to counts too, and under which labels.</summary>
    public bool Matches(PacketTrace packet, bool onward)
    {
        ReadOnlySpan<Step> onwardSteps = onward ? packet.Steps : [];
        if (!MatchesTunnel(packet, onwardSteps) || !MatchesInterface(packet, onwardSteps) || !MatchesFate(packet))
            return false;
        if (Label is null && !AsksAboutIp)
            return true;

        Dissection layers = TraceDissector.Dissect(packet, stackalloc Layer[Dissection.MaxLayers]);
        return MatchesLabel(layers, onwardSteps) && MatchesIp(layers, packet.Outer);
    }

    private bool MatchesTunnel(PacketTrace packet, ReadOnlySpan<Step> onwardSteps)
    {
        if (Tunnel is null || packet.Tunnel?.Settings.Name == Tunnel)
            return true;

        foreach (ref readonly Step step in onwardSteps)
        {
            if (step is { Decision: Decision.Send, Subject: Tunnel next } && next.Settings.Name == Tunnel)
                return true;
        }

        return false;
    }

    private bool MatchesInterface(PacketTrace packet, ReadOnlySpan<Step> onwardSteps)
    {
        if (Interface is null || packet.Interface?.Name == Interface)
            return true;

        foreach (ref readonly Step step in onwardSteps)
        {
            Interface? egress = step switch
            {
                { Decision: Decision.Deliver, Subject: Interface target } => target,
                { Decision: Decision.Send, Subject: Neighbor neighbor } => neighbor.Interface,
                { Decision: Decision.Send, Subject: VrfEntrance entrance } => entrance.Interface,
                _ => null,
            };
            if (egress?.Name == Interface)
                return true;
        }

        return false;
    }

    private bool MatchesFate(PacketTrace packet)
    {
        if (Reason is null)
            return !Dropped || packet.Fate is not null;

        foreach (ref Step step in packet.Steps)
        {
            if (step.Fate == Reason)
                return true;
        }

        return false;
    }

    private bool MatchesLabel(in Dissection layers, ReadOnlySpan<Step> onwardSteps)
    {
        if (Label is null)
            return true;

        foreach (ref readonly Step step in onwardSteps)
        {
            if (HasLabel(step.SentLabels))
                return true;
        }

        // Only the outermost stack counts.
        foreach (Layer layer in layers.LayersToFirstIp())
        {
            if (layer.Kind == LayerKind.Mpls)
                return HasLabel(layers.Header(layer));
        }

        return false;
    }

    private bool MatchesIp(in Dissection layers, Outer? outer)
    {
        bool hostMatches = Host is null || (outer is { } ends && (IsHost(ends.Source) || IsHost(ends.Destination)));
        if (!layers.TryGetFirstIp(out IpPacket ip))
            return hostMatches && Protocol is null && Port is null;

        return (hostMatches || IsHost(ip.Source) || IsHost(ip.Destination))
            && (Protocol is null || ip.Protocol == Protocol)
            && (Port is null || ip.SourcePort == Port || ip.DestinationPort == Port);
    }

    private bool IsHost(Address address) => Host!.Value.Covers(Prefix.Host(address));

    private bool HasLabel(ReadOnlySpan<byte> stack)
    {
        for (int at = 0; at < stack.Length; at += LabelEntry.Size)
        {
            if (LabelEntry.Read(stack[at..]).Label == Label)
                return true;
        }

        return false;
    }
}
