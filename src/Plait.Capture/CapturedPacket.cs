namespace Plait.Capture;

/// <summary>What a captured packet starts with, by the LINKTYPE numbers of pcap and pcapng.</summary>
internal enum LinkHeader : ushort
{
    Null = 0,
    Ethernet = 1,
    Ppp = 9,

    // Old writers put their system's own number for raw IP in the file.
    RawOfLinux = 12,
    RawOfOpenBsd = 14,
    PppHdlc = 50,
    Raw = 101,
    CiscoHdlc = 104,
    Loop = 108,
    LinuxSll = 113,
    Mpls = 219,
    Ipv4 = 228,
    Ipv6 = 229,
    LinuxSll2 = 276,
}

/// <summary>The low two bits of pcapng's packet flags.</summary>
internal enum Heading : byte
{
    Unknown,
    Inbound,
    Outbound,
}

/// <summary>One packet of a capture. It is valid until the next is read.</summary>
internal readonly ref struct CapturedPacket
{
    /// <summary>Counted from 1, as Wireshark does.</summary>
    public required long Number { get; init; }

    public required LinkHeader Link { get; init; }

    /// <summary>As much as was captured.</summary>
    public required ReadOnlySpan<byte> Bytes { get; init; }

    /// <summary>The size on the wire; never less than what was captured.</summary>
    public required int Length { get; init; }

    /// <summary>Nanoseconds since 1970, if the file has a time for it.</summary>
    public long? Time { get; init; }

    public int Interface { get; init; }

    public string? InterfaceName { get; init; }

    public Heading Heading { get; init; }

    public ReadOnlySpan<string> Comments { get; init; }
}
