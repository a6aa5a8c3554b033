using Plait.Bgp.Routes;
using Plait.Engine.Tables;
using Plait.Node.Core;

namespace Plait.Node.Components;

/// <summary>Lets the other nodes and the sites turn away from one that is about to stop, so that no packet is lost.</summary>
internal static class PlannedStop
{
    private static readonly TimeSpan Quiet = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan LookEvery = TimeSpan.FromMilliseconds(10);

    /// <summary>
    /// Gives up the node's BIER links and withdraws its routes. Returns once its traffic has ended, or others no longer
    /// take it.
    /// </summary>
    public static void Drain(ConfigApplier node, CancellationToken hurry)
    {
        node.Oam.Resign();
        TimeSpan end = Clock.Now + Importer.Linger;
        if (node.Bgp is not { HasAnnounced: true } bgp)
            return;

        node.Control.Invoke(bgp.WithdrawAll);
        node.Control.Invoke(node.Devices.Routing.LeaveSites);
        TimeSpan busyAt = Clock.Now;
        long forwarded = -1;
        while (Clock.Now < end && Clock.Now - busyAt < Quiet && !hurry.WaitHandle.WaitOne(LookEvery))
        {
            long before = forwarded;
            forwarded = CountForwarded(node.Current.Fib);
            if (forwarded != before || bgp.HasAnnounced)
                busyAt = Clock.Now;
        }
    }

    // Probes and their answers are no data.
    private static long CountForwarded(Fib fib) =>
        fib.Interfaces.Sum(link => link.Counters.Sent.Packets)
        + fib.AllTunnels.Sum(tunnel => tunnel.Counters.Sent.Packets - tunnel.Counters.OamSent);
}
