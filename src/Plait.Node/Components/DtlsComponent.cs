using Microsoft.Extensions.Logging;
using Plait.Dtls.Tunnels;
using Plait.Engine.Tables;
using Plait.Node.Datapath;

namespace Plait.Node.Components;

/// <summary>Runs a <see cref="DtlsHost"/> while the node has a DTLS tunnel.</summary>
internal sealed class DtlsComponent(ConfigApplier node, ILogger log) : Component
{
    private DtlsHost? _prepared;
    private TimeSpan? _deadline;

    public override string Name => "DTLS";

    public override bool IsUrgent => true;

    public override TimeSpan? Deadline => _deadline;

    public DtlsHost? Host { get; private set; }

    public override void Prepare(ConfigChange change)
    {
        RunningConfig next = change.Next;
        _prepared = null;
        if (!next.Fib.HasDtls)
            return;

        next.Dtls = new DtlsTable(next.Fib);
        Host?.LoadKeys(next.Dtls);
        _prepared = Host ?? change.Transaction.Acquire(new DtlsHost(next, node.ControlDrops, node.AwaitTurns, log));
        if (Host is null)
            node.Control.Watch(_prepared.Descriptor);
        foreach ((Tunnel tunnel, SecureTunnel secure) in next.Dtls.Pairs)
            next.Tunnels.SetSession(tunnel, secure.DownReason, quietly: true);
    }

    public override void Commit(ConfigChange change)
    {
        DtlsHost? old = Host;
        Host = _prepared;
        if (Host is null)
            old?.Dispose();
        else
            Host.Follow(change.Next);
    }

    public override void Poll(ControlEvents events) => _deadline = Host?.Run();

    public override void Dispose() => Host?.Dispose();
}
