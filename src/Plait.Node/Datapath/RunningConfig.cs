using Plait.Dtls;
using Plait.Engine.Protocols.Joins;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Underlay;

namespace Plait.Node.Datapath;

/// <summary>
/// All that a node has made of one reading of its file. A reload makes another, so a reader takes this once and keeps
/// to it.
/// </summary>
internal sealed class RunningConfig
{
    public required NodeSettings Settings { get; init; }

    public required Fib Fib { get; init; }

    /// <summary>Null with no DTLS tunnel.</summary>
    public required DtlsTable? Dtls { get; init; }

    public required IReadOnlyDictionary<Endpoint, Listener> Listeners { get; init; }

    public required TunnelSupervisor Tunnels { get; init; }

    public required AttachedInterface[] Interfaces { get; init; }

    public required MemberWatch Members { get; init; }

    /// <summary>Null with no BIER.</summary>
    public MulticastFlowOverlay? MulticastFlowOverlay { get; set; }

    public AppendList<TunnelSender> Senders => Tunnels.Senders;

    public bool HasServices => Fib.Services.All.Length > 0;
}
