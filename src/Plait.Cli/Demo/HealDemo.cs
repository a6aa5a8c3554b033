using System.Diagnostics;
using Plait.Node;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>One of four paths goes black under many flows: first with no probes, then with them.</summary>
internal sealed class HealDemo(TextWriter output, CancellationToken cancel)
{
    private const int Flows = 16, Columns = 50, DeadFrom = 10, DeadPath = 2;
    private static readonly TimeSpan Column = TimeSpan.FromMilliseconds(50);

    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];

    public void Run()
    {
        output.WriteLine("""
            When one of a network's equal-cost paths silently drops packets, routing does not notice.
            Plait picks the source port, and so the path. With probes it finds the dead one, and leaves it.

            Two nodes run in this process, over loopback UDP. A relay that hashes the outer header
            to four paths stands in for the routers.
            """);
        using var sites = new LoopbackSites();
        using var core = new LoopbackCore(sites.Relay(0), sites.WestEnd, sites.EastEnd);
        Show("1. With no probes", "probe: false", sites, core);
        Show("2. With 'probe: true' on the tunnel", "probe: true", sites, core);
        output.WriteLine($"\n   Time runs to the right, {Column.TotalMilliseconds} ms a column. # arrived, . was lost.");
        output.WriteLine($"\nAll of it is gone again. To watch a tunnel of your own, start from {Documents.Place("examples/probes")}.");
    }

    private void Show(string title, string keys, LoopbackSites sites, LoopbackCore core)
    {
        core.DeadPath = null;
        sites.StartNodes((site, local) => site.Configuration(local, sites.Relay(0), keys));
        bool[][] arrived = [.. Enumerable.Range(0, Flows).Select(_ => new bool[Columns])];
        var clock = Stopwatch.StartNew();
        for (int column = 0; column < Columns; column++)
        {
            cancel.ThrowIfCancellationRequested();
            core.DeadPath = column >= DeadFrom ? DeadPath : null;
            for (int flow = 0; flow < Flows; flow++)
                sites.West.TrySend(UdpPacket.Build(Site.West.Host, (ushort)(Site.FirstFlowPort + flow), Site.East.Host, Site.HostPort, [(byte)flow, (byte)column]));
            while (Column * (column + (column == Columns - 1 ? 4 : 1)) - clock.Elapsed is { Ticks: > 0 } left && sites.East.Receive(_buffer, left) is var length)
            {
                if (length > 0)
                    arrived[_buffer[length - 2]][_buffer[length - 1]] = true;
            }
        }

        if (!arrived.Any(flow => flow.Contains(true)))
            throw new NodeException("the demo's traffic did not get through; check that the loopback device is up, and that no firewall drops UDP on it");
        output.WriteLine($"\n{title}\n\n   {$"path {DeadPath + 1}",-9}{new string('=', DeadFrom)} goes black");
        foreach ((int flow, bool[] row) in arrived.Index())
            output.WriteLine($"   {$"flow {flow + 1}",-9}{string.Concat(row.Select(came => came ? '#' : '.'))}");
        int hanging = arrived.Count(flow => !flow[^1]), lastLoss = arrived.Max(flow => Array.LastIndexOf(flow, false));
        output.WriteLine(hanging > 0
            ? $"\n   {hanging} of {Flows} flows hang."
            : $"\n   All flows work again within {Math.Max(0, lastLoss + 1 - DeadFrom) * Column.TotalMilliseconds} ms, and the others never moved.");
    }
}
