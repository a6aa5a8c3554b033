namespace Plait.Wire;

/// <summary>What follows a BIER header's bit string (RFC 8296 section 4). A header may hold any value up to 63.</summary>
public enum BierProto
{
    /// <summary>An MPLS packet whose top label is downstream-assigned.</summary>
    MplsDownstream = 1,

    /// <summary>An MPLS packet whose top label is upstream-assigned.</summary>
    MplsUpstream = 2,

    /// <summary>An Ethernet frame.</summary>
    Ethernet = 3,

    /// <summary>An IPv4 packet.</summary>
    Ipv4 = 4,

    /// <summary>An OAM packet.</summary>
    Oam = 5,

    /// <summary>An IPv6 packet.</summary>
    Ipv6 = 6,
}
