using Plait.Capture.Layers;

namespace Plait.Capture.Audit;

/// <summary>
/// Something that an audit reports. A note is worth knowing, but breaks no rule or cannot be shown to.
/// </summary>
internal sealed record Rule(string Name, string Source, string Text, bool IsNote = false)
{
    public static readonly Rule PoorEntropy = new(
        "poor-entropy",
        "RFC 7510 section 3; RFC 8085 section 5.1.1",
        "the source ports do not spread the flows over equal-cost paths"
    );
    public static readonly Rule PortChange = new(
        "port-change",
        "RFC 8085 section 5.1.1",
        "a flow changed its source port more than once in 30 seconds, which reorders it"
    );
    public static readonly Rule SplitFragments = new(
        "split-fragments",
        "RFC 8085 section 5.1.1; draft-xu-softwire-ip-in-udp section 5",
        "the fragments of one inner packet have different source ports"
    );
    public static readonly Rule BadChecksum = new(
        "bad-checksum",
        "RFC 768; RFC 7510 section 3",
        "the UDP checksum is wrong, so the receiver drops the datagram"
    );
    public static readonly Rule BadHeaderChecksum = new(
        "bad-checksum",
        "RFC 1812 section 5.2.2",
        "the outer IPv4 header's checksum is wrong, so the next router drops the packet"
    );
    public static readonly Rule ZeroChecksum = new(
        "zero-checksum",
        "RFC 7510 section 3.1; RFC 6936 section 4",
        "the UDP checksum is zero over IPv6, which is forbidden unless both ends are set up for it"
    );
    public static readonly Rule OuterFragment = new(
        "outer-fragment",
        "RFC 4023 section 5.1",
        "the outer packet is fragmented, which is off by default since the far end has to reassemble it"
    );
    public static readonly Rule BierFragment = new(
        "outer-fragment",
        "draft-xu-bier-non-mpls-encap-over-udp section 4",
        "the outer packet of a BIER packet is fragmented, which is never allowed"
    );
    public static readonly Rule WrongPort = new(
        "wrong-port",
        "RFC 7510 section 4",
        "labelled packets are sent from the tunnel's port to a source port, where nothing listens"
    );
    public static readonly Rule DetNetLoss = new(
        "detnet-loss",
        "RFC 8964 section 4.2.1",
        "sequence numbers are missing"
    );
    public static readonly Rule DetNetDuplicate = new(
        "detnet-duplicate",
        "RFC 8964 sections 4.2.1 and 4.2.2.1",
        "a sequence number comes more than once on one member"
    );
    public static readonly Rule DetNetPort = new(
        "detnet-port",
        "RFC 9025 section 4",
        "the member changes its source port, which is to identify it"
    );

    public static readonly Rule PortMoved = new(
        "port-moved",
        "RFC 8085 section 5.1.1",
        "a flow changed its source port, which is allowed once in 30 seconds",
        IsNote: true
    );
    public static readonly Rule PortRange = new(
        "port-range",
        "RFC 7510 section 3",
        "the source port is below 49152; the range above is recommended",
        IsNote: true
    );
    public static readonly Rule MayFragment = new(
        "df-clear",
        "RFC 4023 section 5.1",
        "the outer header lacks DF, which is right only if the tunnel is meant to fragment",
        IsNote: true
    );
    public static readonly Rule Offloaded = new(
        "checksum-offloaded",
        "RFC 768",
        "the checksum was left for a device to finish; capture on the wire to check it",
        IsNote: true
    );
    public static readonly Rule Unverified = new(
        "checksum-unverified",
        "RFC 768",
        "the checksum cannot be checked, since the capture lacks part of what it covers",
        IsNote: true
    );
    public static readonly Rule DetNetLate = new(
        "detnet-late",
        "RFC 8964 section 4.2.2.3",
        "packets come after others with higher numbers",
        IsNote: true
    );
    public static readonly Rule DetNetJump = new(
        "detnet-jump",
        "RFC 8964 section 4.2.1",
        "the sequence number jumps too far to count as loss or a duplicate, as when the sender restarts",
        IsNote: true
    );
    public static readonly Rule Recaptured = new(
        "captured-twice",
        "RFC 8964 section 4.2.2.1",
        "most packets are in the capture more than once, as when a bridge and its port both see them; capture on one interface to rule out duplicates",
        IsNote: true
    );

    public static Rule Malformed(Flaw flaw) => new("malformed", flaw.Source, flaw.Text);
}
