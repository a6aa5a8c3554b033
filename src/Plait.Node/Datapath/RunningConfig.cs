using Plait.Dtls.Tunnels;
using Plait.Engine.Protocols.Joins;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Kernel;
using Plait.Node.Datapath.Underlay;

namespace Plait.Node.Datapath;

/// <summary>
/// All that a node has made of one reading of its file. A reload makes another, so a reader takes this once and keeps
/// to it. The components fill it in as they prepare, before any other thread sees it.
/// </summary>
internal sealed class RunningConfig
{
    public required NodeSettings Settings { get; init; }

    public required Fib Fib { get; init; }

    /// <summary>Null with no DTLS tunnel.</summary>
    public DtlsTable? Dtls { get; set; }

    public IReadOnlyDictionary<Endpoint, Listener> Listeners { get; set; } = null!;

    public TunnelSupervisor Tunnels { get; set; } = null!;

    public AttachedInterface[] Interfaces { get; set; } = null!;

    public MemberWatch Members { get; set; } = null!;

    /// <summary>Null with no BIER.</summary>
    public MulticastFlowOverlay? MulticastFlowOverlay { get; set; }

    /// <summary>Null on sockets.</summary>
    public KernelServing? Kernel { get; set; }

    /// <summary>Why <c>datapath: auto</c> has come to sockets, if it has.</summary>
    public string? KernelFallback { get; set; }

    public AppendList<TunnelSender> Senders => Tunnels.Senders;

    public bool HasServices => Fib.Services.All.Length > 0;
}
