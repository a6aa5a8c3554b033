using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Node.Core;
using Plait.Node.Datapath.Steering;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>Gives each endpoint its listener: the one that it had, or a new one.</summary>
internal sealed class ListenerSetup(BoundPorts bound, int ordinaryWorkers, ILogger log)
{
    public KernelDrops Drops { get; } = new();

    public Dictionary<Endpoint, Listener> Acquire(
        Fib fib,
        bool gro,
        IEnumerable<Listener> old,
        ConfigTransaction change
    )
    {
        ListenerSteering byLabel = new(ordinaryWorkers, fib.Services.ReceiverRules),
            byPort = new(ordinaryWorkers, []);
        HashSet<(Address, ushort)> labelled =
        [
            .. fib
                .Planned.Where(tunnel => tunnel is { TakesLabels: true, Settings.Dtls: null })
                .Select(tunnel => (tunnel.Settings.Local, tunnel.Settings.Port)),
        ];
        Dictionary<ListenerKey, Listener> unused = old.ToDictionary(listener => listener.Key);
        Dictionary<Endpoint, Listener> listeners = [];
        bool lacksGro = false;
        foreach (Endpoint endpoint in fib.Endpoints)
        {
            ListenerSteering steering = labelled.Contains((endpoint.Local, endpoint.Port)) ? byLabel : byPort;
            if (unused.Remove(new ListenerKey(endpoint), out Listener? kept))
            {
                listeners[endpoint] = kept;
                change.OnPublish(() => kept.Adjust(steering, gro));
            }
            else if (Open(endpoint, steering, gro) is { } opened)
            {
                listeners[endpoint] = change.Acquire(opened);
                lacksGro |= gro && !opened.HasGro;
            }
        }

        if (lacksGro)
            log.OffloadRefused("gro", "this node");
        foreach (Listener listener in unused.Values)
            change.OnRelease(listener.Dispose);
        return listeners;
    }

    private Listener? Open(Endpoint endpoint, ListenerSteering steering, bool gro)
    {
        try
        {
            return Listener.Open(endpoint, steering, gro, bound, Drops);
        }
        catch (NodeException e) when (e.IsInUse && endpoint.IsOptional)
        {
            log.DeafToHints(endpoint.Port, endpoint.Local);
            return null;
        }
    }
}
