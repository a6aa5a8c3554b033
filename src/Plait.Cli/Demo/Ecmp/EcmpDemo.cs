using Plait.Cli.Commands;
using Plait.Model.Settings;

namespace Plait.Cli.Demo.Ecmp;

/// <summary>
/// The main job in a few seconds: a packet on the wire, the throughput, and what entropy does for equal-cost paths; in
/// the clear, or under DTLS. In the clear, it also shows what the kernel path does for small packets.
/// </summary>
internal sealed class EcmpDemo(TextWriter output, bool dtls, CancellationToken cancel)
{
    private const int Flows = 2000,
        BarWidth = 48;

    private static readonly byte[] Greeting = "Hello from the west site"u8.ToArray();

    public void Run()
    {
        output.WriteLine(
            $"""
            Plait carries a VPN between two sites, as MPLS in UDP{(dtls ? " under DTLS" : "")} (RFC 7510).

                                           /-- path 1 --\
              host -- west node -- router +--- path 2 ---+ router -- east node -- host
                                          +--- path 3 ---+
                                           \-- path 4 --/

            """
        );
        using (
            IDemoNetwork network = DemoNetworks.InNamespacesOrElse<IDemoNetwork>(
                output,
                () => NamespaceNetwork.Build(cancel),
                () => new LoopbackNetwork(dtls ? TunnelSettings.MplsDtlsPort : TunnelSettings.MplsPort, cancel)
            )
        )
        {
            output.WriteLine(network.Description);
            if (dtls)
                ShowDtls(network);
            else
                Show(network);
        }

        output.WriteLine(
            $"\nAll of it is gone again. To run a tunnel of your own, start from {Documents.Place(dtls ? "docs/security.md" : "examples/two-sites")}."
        );
    }

    private void Show(IDemoNetwork network)
    {
        var namespaces = network as NamespaceNetwork;
        namespaces?.Datapath = DatapathMode.Auto;
        network.StartNodes(_ => "entropy: flow");
        output.WriteLine("\n1. One packet in the core, layer by layer\n");
        PacketLayers.Write(output, network.Capture(Greeting));

        long[] spread = Measure(network);
        string? objection = namespaces?.KernelObjection;
        double? firstRate = namespaces?.MeasureSmallPackets();

        // Only the source port matters here, and nodes on sockets start sooner.
        namespaces?.Datapath = DatapathMode.Sockets;
        network.StartNodes(_ => "entropy: fixed");
        Draw("Entropy off: one source port, so the routers see a single flow.", Spread(network));
        Draw("Entropy on: the source port is a hash of the flow inside.", spread);

        if (namespaces is not null && firstRate is { } rate)
            CompareDatapaths(namespaces, rate, objection);
        else
            output.WriteLine(
                "\nWith namespaces, the demo also compares sockets with the kernel path, which needs root."
            );
    }

    private void CompareDatapaths(NamespaceNetwork network, double rateUnderAuto, string? objection)
    {
        output.WriteLine($"\n4. {SmallPackets.Size}-byte packets in {SmallPackets.Flows} flows, from host to host\n");
        if (objection is not null)
        {
            WriteRate("on sockets", rateUnderAuto);
            output.WriteLine($"   The kernel path is not available: {objection}.");
            return;
        }

        network.StartNodes(_ => "entropy: flow");
        WriteRate("on sockets", network.MeasureSmallPackets());
        WriteRate("in the kernel", rateUnderAuto, "  with 'datapath: auto'");
    }

    private void WriteRate(string place, double rate, string note = "") =>
        output.WriteLine($"   {place, -13} {rate / 1e3, 5:0} thousand a second{note}");

    private void ShowDtls(IDemoNetwork network)
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("plait-demo-");
        try
        {
            string key = Path.Combine(folder.FullName, "tunnel.key");
            KeygenCommand.Write(key);
            network.StartNodes(site =>
                $"dtls: {{psk-identity: demo, psk-file: '{key.Replace("'", "''", StringComparison.Ordinal)}'}}"
            );
            output.WriteLine("\n1. What the core sees of 'Hello from the west site'\n");
            PacketLayers.WriteRecord(output, network.Capture(Greeting));
            Draw("One session, and yet every path is in use: IPsec would hide the ports.", Measure(network));
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    /// <summary>Shows the throughput, and returns how the flows spread.</summary>
    private long[] Measure(IDemoNetwork network)
    {
        output.WriteLine("\n2. Throughput\n");
        long[] spread = Spread(network);
        (double rate, string traffic) = network.MeasureThroughput(TimeSpan.FromSeconds(2));
        output.WriteLine($"   {rate / 1e9:0.00} Gbit/s, {traffic}\n\n3. {Flows} flows, as counted on each path");
        return spread;
    }

    private long[] Spread(IDemoNetwork network)
    {
        long[] before = network.CountPaths();
        for (int flow = 0; flow < Flows; flow++)
        {
            cancel.ThrowIfCancellationRequested();
            network.SendFlow(flow);
        }

        return [.. network.CountPaths().Zip(before, (after, start) => after - start)];
    }

    private void Draw(string title, long[] packets)
    {
        output.WriteLine($"\n   {title}");
        for (int path = 0; path < packets.Length; path++)
        {
            double share = (double)packets[path] / packets.Sum();
            string bar = new string('#', (int)Math.Round(share * BarWidth)).PadRight(BarWidth, '.');
            output.WriteLine($"   path {path + 1}  {bar} {share * 100, 3:0}%  {packets[path], 4} packets");
        }
    }
}
