using Plait.Dtls.Tunnels;
using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Dtls.Handshakes;

/// <summary>
/// What handshakes need of the node. Only the control thread calls it, and nothing here may block for long.
/// </summary>
internal interface IDtlsHost
{
    /// <summary>Whether the tunnel has a path, and a port on which answers are heard.</summary>
    bool CanCall(Tunnel tunnel);

    /// <summary>Sends from that port to the far end's.</summary>
    void Call(Tunnel tunnel, byte[] datagram);

    /// <summary>Sends from the port that the tunnel listens on.</summary>
    void Answer(Tunnel tunnel, Address peer, ushort port, byte[] datagram);

    /// <summary>The tunnel's sessions have changed.</summary>
    void Changed(SecureTunnel tunnel);

    /// <summary>A handshake has failed.</summary>
    void Failed(Tunnel tunnel, string why);

    /// <summary>Sessions have ended before their time. This is said once for each tunnel and cause.</summary>
    void Ended(Tunnel tunnel, string why);

    /// <summary>Key files have changed, and cannot be used. This is said once for each change.</summary>
    void KeysRefused(Tunnel tunnel, string why);

    /// <summary>Returns once no worker can still hold a session that was withdrawn before the call.</summary>
    void AwaitWorkers();
}
