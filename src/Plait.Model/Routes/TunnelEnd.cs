using Plait.Wire;

namespace Plait.Model.Routes;

/// <summary>Where a route says to send. What is null is left to the keys under <c>bgp.tunnel</c>.</summary>
internal readonly record struct TunnelEnd(Address Address, ushort? Port = null, byte? Dscp = null);
