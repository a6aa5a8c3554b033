using Plait.Wire;

namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// What a service's packet came with, beside its bytes. It holds no reference, so it can be stored with them.
/// </summary>
/// <param name="TrafficClass">The outer DSCP and ECN field, or at an edge the packet's own.</param>
/// <param name="Ttl">The S-label's.</param>
/// <param name="Tc">The S-label's traffic class.</param>
/// <param name="SourcePort">The outer source port, if it came through a tunnel.</param>
/// <param name="Tunnel">That tunnel's index.</param>
internal readonly record struct DetNetMetadata(
    TrafficClass TrafficClass,
    byte Ttl,
    byte Tc,
    ushort SourcePort = 0,
    int Tunnel = 0
);

/// <summary>
/// A packet on its way to the worker that owns the services: for a member that is received, or by its index's
/// complement, for a service to send. The timestamp is the kernel's, if it gave one.
/// </summary>
internal readonly record struct DetNetHandoff(int Target, DetNetMetadata DetNetMetadata, TimeSpan Timestamp = default)
{
    /// <summary>The target of a measurement's reply, which belongs to no member.</summary>
    public const int Reply = int.MaxValue;
}
