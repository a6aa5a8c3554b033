using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Core.Tracing;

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

    /// <summary>For a drop of which no packet is at hand.</summary>
    public bool Matches(DropReason reason) =>
        (Reason ?? reason) == reason
        && (Tunnel, Interface, Label, Host, Protocol, Port) is (null, null, null, null, null, null);

    /// <summary>With <paramref name="onward"/>, where it is sent to counts too, and under which labels.</summary>
    public bool Matches(PacketTrace packet, bool onward)
    {
        (bool tunnel, bool link) = (
            Tunnel is null || packet.Tunnel?.Settings.Name == Tunnel,
            Interface is null || packet.Interface?.Name == Interface
        );
        (bool label, bool dropped) = (Label is null, !Dropped && Reason is null);
        foreach (ref Step step in packet.Steps)
        {
            dropped |= step.Fate is not null && (Reason ?? step.Fate) == step.Fate;
            if (!onward || step.Decision is not (Decision.Send or Decision.Deliver))
                continue;
            tunnel |= step.Subject is Tunnel next && next.Settings.Name == Tunnel;
            link |= (step.Subject as Interface ?? (step.Subject as Neighbor)?.Interface)?.Name == Interface;
            label |= step.Detail == EtherType.Mpls && HasLabel(step.Sent);
        }

        if (!tunnel || !link || !dropped)
            return false;
        Contents contents = packet.Contents;
        IpPacket ip = contents.Ip;
        return (label || HasLabel(contents.Labels))
            && (
                Host is null
                || (packet.Outer is { } outer && (IsHost(outer.Source) || IsHost(outer.Destination)))
                || (contents.HasIp && (IsHost(ip.Source) || IsHost(ip.Destination)))
            )
            && (Protocol is null || (contents.HasIp && ip.Protocol == Protocol))
            && (Port is null || (contents.HasIp && ((ushort)ip.Ports == Port || ip.Ports >> 16 == Port)));
    }

    private bool IsHost(Address address) => Host!.Value.Covers(Prefix.Host(address));

    private bool HasLabel(ReadOnlySpan<byte> stack)
    {
        for (int i = Contents.Depth(stack) - 1; i >= 0; i--)
        {
            if (LabelEntry.Read(stack[(i * LabelEntry.Size)..]).Label == Label)
                return true;
        }

        return false;
    }
}
