namespace Plait.Capture.Layers;

/// <summary>What is wrong with a packet as it was sent. A capture that kept only its start is no flaw.</summary>
internal sealed record Flaw(string Text, string Source)
{
    public static readonly Flaw ShortHeader = new("the packet ends inside a header", "RFC 7510 section 3");
    public static readonly Flaw NotIp = new("an IP header is missing or invalid", "RFC 1812 section 5.2.2");
    public static readonly Flaw IpLength = new(
        "the IP length runs past the end of the packet",
        "RFC 1812 section 5.2.2"
    );
    public static readonly Flaw UdpLength = new("the UDP length does not fit the IP packet", "RFC 768");
    public static readonly Flaw NoBottom = new("the label stack has no bottom", "RFC 3032 section 2.1");
    public static readonly Flaw NoPayload = new("nothing follows the label stack", "RFC 7510 section 3");
    public static readonly Flaw ImplicitNull = new("label 3, implicit null, is on the wire", "RFC 3032 section 2.1");
    public static readonly Flaw RouterAlertAtBottom = new(
        "the router alert label is at the bottom",
        "RFC 3032 section 2.1"
    );
    public static readonly Flaw NoEntropyLabel = new(
        "an entropy label indicator is at the bottom",
        "RFC 6790 section 4.1"
    );
    public static readonly Flaw WrongNull = new(
        "the explicit null is not that of the IP version under it",
        "RFC 3032 section 2.1"
    );
    public static readonly Flaw NoChannelHeader = new(
        "no associated channel header follows the GAL",
        "RFC 5586 section 4.2"
    );
    public static readonly Flaw NoControlWord = new("no control word follows the label", "RFC 4385 section 2");
    public static readonly Flaw BierFields = new(
        "the BIER header's version or BSL is not defined",
        "RFC 8296 section 2.1.2"
    );
    public static readonly Flaw NotDtls = new(
        "a datagram on a DTLS port is not made of DTLS records",
        "RFC 7510 section 6"
    );
}
