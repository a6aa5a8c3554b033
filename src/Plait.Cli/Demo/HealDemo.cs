using System.Diagnostics;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>One of four paths goes black under many flows: first with no probes, then with them.</summary>
internal sealed class HealDemo(TextWriter output, CancellationToken cancel)
{
    private const int Flows = 16,
        Columns = 50,
        DeadFrom = 10;
    private static readonly TimeSpan Column = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan Stragglers = TimeSpan.FromMilliseconds(500);

    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];

    public void Run()
    {
        output.WriteLine(
            """
            When one of a network's equal-cost paths silently drops packets, routing does not notice.
            Plait picks the source port, and so the path. With probes it finds the dead one, and leaves it.

            Two nodes run in this process, over loopback UDP. A relay that hashes the outer header
            to four paths stands in for the routers.
            """
        );
        using var sites = new LoopbackSites();
        using var core = new LoopbackCore(sites.Relay(0), sites.WestEnd, sites.EastEnd);
        Show("1. With no probes", "probe: false", sites, core);
        Show("2. With 'probe: true' on the tunnel", "probe: true", sites, core);
        output.WriteLine(
            $"\n   Time runs to the right, {Column.TotalMilliseconds} ms a column. # arrived, . was lost."
        );
        output.WriteLine(
            $"\nAll of it is gone again. To watch a tunnel of your own, start from {Documents.Place("examples/probes")}."
        );
    }

    private void Show(string title, string keys, LoopbackSites sites, LoopbackCore core)
    {
        core.DeadPath = null;
        sites.StartNodes((site, local) => site.Configuration(local, sites.Relay(0), keys));
        bool[][] arrived = [.. Enumerable.Range(0, Flows).Select(_ => new bool[Columns])];
        long[] earlier = core.CountPaths();
        for (int column = 0; column < DeadFrom; column++)
            Play(column, sites, arrived);
        Collect(sites.East, arrived, Site.Patience, isDone: () => arrived.All(flow => flow[DeadFrom - 1]));
        if (!arrived.Any(flow => flow.Contains(true)))
            throw new NodeException(
                "the demo's traffic did not get through; check that the loopback device is up, and that no firewall drops UDP on it"
            );

        // The flows land on other paths in each run, and a given path may get none. The busiest has at least a quarter.
        long[] packets = core.CountPaths();
        int deadPath = Enumerable.Range(0, Site.Paths).MaxBy(path => packets[path] - earlier[path]);
        core.DeadPath = deadPath;
        for (int column = DeadFrom; column < Columns; column++)
            Play(column, sites, arrived);
        Collect(sites.East, arrived, Stragglers, isDone: () => arrived.All(flow => flow[^1]));

        output.WriteLine($"\n{title}\n\n   {$"path {deadPath + 1}", -9}{new string('=', DeadFrom)} goes black");
        Draw(arrived);
    }

    /// <summary>
    /// Sends a packet of each flow, and waits a whole column, even after a stall: the nodes have stalled too.
    /// </summary>
    private void Play(int column, LoopbackSites sites, bool[][] arrived)
    {
        for (int flow = 0; flow < Flows; flow++)
        {
            ushort port = (ushort)(Site.FirstFlowPort + flow);
            sites.West.TrySend(
                UdpPacket.Build(Site.West.Host, port, Site.East.Host, Site.HostPort, [(byte)flow, (byte)column])
            );
        }

        Collect(sites.East, arrived, Column, isDone: () => false);
    }

    private void Collect(MemoryInterface host, bool[][] arrived, TimeSpan limit, Func<bool> isDone)
    {
        var clock = Stopwatch.StartNew();
        while (!isDone())
        {
            cancel.ThrowIfCancellationRequested();
            TimeSpan left = limit - clock.Elapsed;
            if (left <= TimeSpan.Zero)
                return;
            int length = host.Receive(_buffer, left);
            if (length > 0)
                arrived[_buffer[length - 2]][_buffer[length - 1]] = true;
        }
    }

    private void Draw(bool[][] arrived)
    {
        foreach ((int flow, bool[] row) in arrived.Index())
            output.WriteLine($"   {$"flow {flow + 1}", -9}{string.Concat(row.Select(came => came ? '#' : '.'))}");
        int hanging = arrived.Count(flow => !flow[^1]);
        int lastLoss = arrived.Max(flow => Array.LastIndexOf(flow, false));
        double healedAfter = Math.Max(0, lastLoss + 1 - DeadFrom) * Column.TotalMilliseconds;
        output.WriteLine(
            hanging > 0
                ? $"\n   {hanging} of {Flows} flows hang."
                : $"\n   All flows work again within {healedAfter} ms, and the others never moved."
        );
    }
}
