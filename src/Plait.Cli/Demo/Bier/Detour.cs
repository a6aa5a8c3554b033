using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Cli.Demo.Bier;

/// <summary>Cuts the link from core to north under a stream, and draws the links that carry it and what arrives.</summary>
internal sealed class Detour(LoopbackLab lab, TextWriter output, CancellationToken cancel)
{
    private const int Columns = 50;
    private const int CutFrom = 15;
    private const int PerColumn = 20;
    private const int Packets = Columns * PerColumn;
    private const int PayloadSize = 100;

    private static readonly TimeSpan Stragglers = TimeSpan.FromMilliseconds(300);
    private static readonly (int Near, int Far)[] Links =
    [
        (Tree.Core, Tree.North),
        (Tree.Core, Tree.South),
        (Tree.South, Tree.North),
    ];

    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];

    public void Show(int[] receivers)
    {
        output.WriteLine("\n3. The link from core to north goes black. Its probes notice, and the stream goes round\n");

        // How often each packet has come to each receiver, and what each link had carried after each column.
        int[][] arrivals = [.. receivers.Select(_ => new int[Packets])];
        List<long[]> carried = [CountCopies()];
        for (int column = 0; column < Columns; column++)
        {
            lab.Cut(Tree.WeakLink, isCut: column >= CutFrom);
            for (int packet = column * PerColumn; packet < (column + 1) * PerColumn; packet++)
            {
                Send(packet);
                Collect(receivers, arrivals);
            }

            carried.Add(CountCopies());
        }

        cancel.WaitHandle.WaitOne(Stragglers);
        Collect(receivers, arrivals);

        foreach ((int link, (int near, int far)) in Links.Index())
        {
            string name = $"{Tree.Routers[near].Name} > {Tree.Routers[far].Name}";
            bool isWeak = (near, far) == (Tree.Core, Tree.North);
            Row(name, column =>
                LinkMark(carried[column + 1][link] > carried[column][link], isWeak && column >= CutFrom)
            );
        }

        output.WriteLine();
        foreach ((int receiver, int[] copies) in receivers.Zip(arrivals))
            DrawHost(Tree.Routers[receiver].Name, copies);
        output.WriteLine(
            "\n   Time runs to the right. = carried, x sent into the cut. # all arrived, : some did, . none did."
        );
    }

    private static char LinkMark(bool isUsed, bool isCut) =>
        (isUsed, isCut) switch
        {
            (false, _) => ' ',
            (_, true) => 'x',
            _ => '=',
        };

    private long[] CountCopies() =>
        [.. Links.Select(link => Tree.CountCopies(lab, link.Near, Tree.Routers[link.Far].Name))];

    /// <summary>Waits a whole millisecond after it, even after a stall: the nodes' probes have stalled too.</summary>
    private void Send(int packet)
    {
        cancel.ThrowIfCancellationRequested();
        byte[] payload = new byte[PayloadSize];
        BitConverter.TryWriteBytes(payload, packet);
        lab.Hosts[0].TrySend(UdpPacket.Build(Site.West.Host, Site.HostPort, Tree.Group, Site.HostPort, payload));
        Thread.Sleep(1);
    }

    private void Collect(int[] receivers, int[][] arrivals)
    {
        int headers = UdpPacket.HeaderSize(v6: false);
        foreach ((int receiver, int[] copies) in receivers.Zip(arrivals))
        {
            MemoryInterface host = lab.Hosts[receiver];
            while (host.Receive(_buffer, TimeSpan.Zero) is > 0 and var length)
            {
                // Hosts get queries too.
                if (length == headers + PayloadSize)
                    copies[BitConverter.ToInt32(_buffer, headers)]++;
            }
        }
    }

    private void DrawHost(string name, int[] copies) =>
        Row(name, ArrivalRow.Marks(copies, PerColumn), ArrivalRow.Note(copies));

    private void Row(string name, Func<int, char> cell) =>
        Row(name, string.Concat(Enumerable.Range(0, Columns).Select(cell)), "");

    private void Row(string name, string cells, string note) =>
        output.WriteLine($"   {name, -15}{cells} {note}".TrimEnd());
}
