using System.ComponentModel;
using System.Reflection;
using System.Text.Json;

namespace Plait.Model;

/// <summary>Why a packet went no further. This one list feeds the counters, <c>plait show</c> and the manual.</summary>
internal enum DropReason : byte
{
    [Description(
        "A header is cut short or invalid, or is not what its label promises. Compare both ends' `payload` and labels."
    )]
    Malformed,

    [Description("No tunnel that receives on this address and port has the sender as its `remote`.")]
    UnknownSource,

    [Description(
        "The datagram arrived on a tenant's interface, where anyone can forge a tunnel's addresses. If the tunnel is meant to run there, set its `device`."
    )]
    TenantLink,

    [Description("An IPv6 datagram came with no checksum, on a tunnel that is not set to `checksum: zero`.")]
    ZeroChecksum,

    [Description(
        "A DTLS tunnel received something that is not a DTLS 1.2 record. Give the far end's tunnel `dtls` too."
    )]
    NotDtls,

    [Description("A DTLS tunnel has no session with this peer. A few are normal after either end restarts.")]
    NoSession,

    [Description(
        "A DTLS record failed authentication, or is part of no handshake. It was damaged or forged, or its session has ended."
    )]
    BadRecord,

    [Description("A DTLS record with this number has already been taken.")]
    Replay,

    [Description("A DTLS record came so long after later ones that the replay window had moved past it.")]
    TooOld,

    [Description("The datagram made a DTLS handshake fail. `plait show` says why.")]
    HandshakeFailed,

    [Description("There were too many DTLS handshakes, sessions or handshake datagrams to take this one.")]
    HandshakeLimit,

    [Description(
        "No entry of `labels` matches the label, or none whose `from` allows this tunnel or interface (a tunnel that only other tenants use must be named, and so must a plain one beside DTLS tunnels); or an S-label came under outer headers that are not its member's."
    )]
    UnknownLabel,

    [Description(
        "A label that must be the last (`deliver`, a pseudowire's, a service's, BIER's, or a pop into an `ip` tunnel) has another under it."
    )]
    NotBottom,

    [Description(
        "No entry of `routes` covers the destination, an unlabelled packet came on a tunnel with no `deliver`, a frame has no pseudowire, a BIER bit has no neighbor, or a BIER payload is not multicast."
    )]
    NoRoute,

    [Description(
        "The packet is for its own link alone, such as a membership report, a PAUSE frame, a frame for the host, or ARP where there is no pseudowire. A routing protocol's hellos cross a `tun` only by a route that names their group."
    )]
    LinkLocal,

    [Description(
        "The packet is OAM of a kind that Plait does not speak, or answers a probe or a ping that is over. It is never delivered."
    )]
    AssociatedChannel,

    [Description("The packet is addressed within 127/8, and is no probe, or no ping that `lsp-ping` allows.")]
    Loopback,

    [Description("Probes or pings came faster than the node answers them.")]
    OamLimit,

    [Description(
        "DetNet's elimination has already passed a copy of this packet. With two members, half of all packets are."
    )]
    Duplicate,

    [Description(
        "The DetNet sequence number is outside the service's `history`: the sender restarted, every path was out, or the paths differ by more packets than that."
    )]
    OutOfWindow,

    [Description("A DetNet packet reached another worker than DetNet's own, and the queue between the two was full.")]
    HandoverFull,

    [Description(
        "No BIER subdomain has the BIFT-id. Every router needs the same `bift-id`, and a `max-bfr-id` that covers every set. A subdomain whose neighbors all have DTLS is unknown to plain tunnels."
    )]
    UnknownBiftId,

    [Description("The BIER header's version is not 0, or under a label its first nibble is not 0101.")]
    BierVersion,

    [Description(
        "The BIER header's length code is not that of the subdomain's `bitstring-length`. VPP and Scapy use other codes than RFC 8296."
    )]
    BitstringLength,

    [Description("The BIER packet has no bit set.")]
    EmptyBitstring,

    [Description("The BIER payload is not IPv4, IPv6, Ethernet or MPLS. VPP and Scapy send IPv6 with the code of OAM.")]
    UnknownProto,

    [Description(
        "No BIER router has joined the group, and no entry of `groups` names it. This is normal while nobody listens."
    )]
    NoReceivers,

    [Description("An IGMP or MLD report found no room, for its joins or in the queue to the control thread.")]
    JoinLimit,

    [Description(
        "Another BIER edge is the link's forwarder, and carries the packet. This is normal on a standby, which gets each stream so that it can take over."
    )]
    Standby,

    [Description("A pseudowire's frame is tagged for a VLAN that another interface has on the same device.")]
    ForeignVlan,

    [Description("The TTL ran out. Look for a forwarding loop, unless someone is running traceroute.")]
    TtlExpired,

    [Description(
        "The packet exceeds the MTU of its tunnel or link, and may not be cut up. A few are normal; for frames, lower the MTU or set `fragment`."
    )]
    TooBig,

    [Description("The tunnel or the DetNet service has sent all that its `rate` allows.")]
    RateLimit,

    [Description(
        "The packet is a tunnel's own, comes from an end of the `ip` tunnel that it would enter, has a DetNet aggregate or BIER inside itself, came back through another BIER edge on the same link, or was sent here by the other edge of a site that both have lost."
    )]
    Loop,

    [Description("The outer header was marked for congestion, and the packet inside cannot carry the mark.")]
    Congestion,

    [Description("Every tunnel that the packet could take is down or tripped. `plait show` gives each one's reason.")]
    TunnelDown,

    [Description("The via's `next-hop` does not answer ARP or neighbor discovery.")]
    NoNeighbor,

    [Description("Its flow had waited in the tunnel's `queue` for longer than `target`, and it could not be marked.")]
    QueueDelay,

    [Description("The tunnel's `queue` was full, and its flow was among the longest there.")]
    QueueFull,

    [Description("The node got more than it can forward, and its tenant was over an equal share.")]
    Overload,

    [Description("The kernel's send queue was full: the link is slower than the traffic.")]
    SendQueueFull,

    [Description("The kernel refused to send the datagram, as when a firewall rule rejects it. The log has the error.")]
    SendFailed,

    [Description("The interface refused the packet: it is down, deleted or full.")]
    DeliveryFailed,

    [Description("The kernel dropped it at a tunnel's socket: Plait fell behind, or the UDP checksum was wrong.")]
    SocketDrop,

    [Description("The kernel dropped it at an interface's queue: the host sent faster than Plait could read.")]
    InterfaceQueueFull,

    [Description(
        "The host forwarded what arrived for one tenant toward another's interface. To allow that, list the second in the first one's `reaches`."
    )]
    OtherTenant,
}

internal static class DropText
{
    /// <summary>The name that users see, such as <c>unknown-label</c>.</summary>
    public static string Name(this DropReason reason) => JsonNamingPolicy.KebabCaseLower.ConvertName(reason.ToString());

    public static string Advice(this DropReason reason) =>
        typeof(DropReason).GetField(reason.ToString())!.GetCustomAttribute<DescriptionAttribute>()!.Description;
}
