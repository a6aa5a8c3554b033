using Plait.Wire;

namespace Plait.Engine.Tunnels;

/// <summary>How a packet leaves: its tunnel, and the outer header's fields that vary.</summary>
/// <param name="Tunnel">The tunnel, which was up when it was chosen.</param>
/// <param name="Slot">Which of the tunnel's source ports.</param>
/// <param name="TrafficClass">The outer DSCP and ECN field.</param>
/// <param name="Ttl">The outer TTL.</param>
internal readonly record struct Departure(Tunnel Tunnel, int Slot, TrafficClass TrafficClass, byte Ttl);
