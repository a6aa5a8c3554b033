using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>What the outer IP and UDP headers of a received datagram said.</summary>
/// <param name="Source">The sender's address.</param>
/// <param name="SourcePort">The sender's entropy.</param>
/// <param name="TrafficClass">The outer DSCP and ECN field.</param>
/// <param name="ZeroChecksum">
/// An IPv6 datagram with no checksum. IPv4 always allows that, so it is not reported.
/// </param>
/// <param name="Link">The kernel's index of the link that it arrived on.</param>
/// <param name="Timestamp">When the kernel got it, since the Unix epoch; zero if it did not say.</param>
internal readonly record struct OuterHeader(
    Address Source,
    ushort SourcePort,
    TrafficClass TrafficClass = default,
    bool ZeroChecksum = false,
    int Link = 0,
    TimeSpan Timestamp = default
);
