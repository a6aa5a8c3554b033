namespace Plait.Wire;

/// <summary>The types of ICMP messages (RFC 792), and after them the codes that Plait tells apart.</summary>
internal static class IcmpType
{
    public const byte EchoReply = 0;
    public const byte Unreachable = 3;
    public const byte SourceQuench = 4;
    public const byte Redirect = 5;
    public const byte EchoRequest = 8;
    public const byte TimeExceeded = 11;
    public const byte ParameterProblem = 12;

    public const byte HostUnreachableCode = 1;
    public const byte FragmentationNeededCode = 4;
    public const byte SourceRouteFailedCode = 5;
    public const byte InTransitCode = 0;
}

/// <summary>The same for ICMPv6 (RFC 4443). Every type below that of an echo request is an error.</summary>
internal static class Icmpv6Type
{
    public const byte Unreachable = 1;
    public const byte PacketTooBig = 2;
    public const byte TimeExceeded = 3;
    public const byte ParameterProblem = 4;
    public const byte EchoRequest = 128;
    public const byte EchoReply = 129;
    public const byte Redirect = 137;

    public const byte AddressUnreachableCode = 3;
    public const byte InTransitCode = 0;
}
