using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Model.Routes;

/// <summary>Where a route says to send. What is null is left to the keys of the learned tunnels' template.</summary>
internal readonly record struct TunnelEnd(Address Address, ushort? Port = null, byte? Dscp = null)
{
    public Payload Payload { get; init; }

    /// <summary>Another VRF of this node, which takes the packets with no tunnel. The rest then means nothing.</summary>
    public VrfId? LocalVrf { get; init; }
}
