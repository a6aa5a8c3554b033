using Plait.Dtls.Tunnels;
using Plait.Engine.Storage;
using Plait.Linux;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Underlay;

namespace Plait.Node.Datapath.Workers;

/// <summary>Where every worker puts what it has.</summary>
/// <param name="Tunnels">By the tunnel's index.</param>
/// <param name="Members">By the DetNet member's index.</param>
/// <param name="Interfaces">By the interface's index.</param>
/// <param name="Faults">Wakes the control thread.</param>
/// <param name="Handovers">Wakes the worker that owns the DetNet services.</param>
/// <param name="Oam">Wakes the OAM thread.</param>
/// <param name="Dtls">Null on a node with no DTLS tunnel.</param>
/// <param name="Pacer">Comes back to the queues that wait for their rate.</param>
internal sealed record EgressTargets(
    AppendList<TunnelSender> Tunnels,
    TunnelSender[] Members,
    AttachedInterface[] Interfaces,
    EventFd Faults,
    EventFd Handovers,
    EventFd Oam,
    DtlsTable? Dtls,
    Pacer Pacer
);
