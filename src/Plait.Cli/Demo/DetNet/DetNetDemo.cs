using Plait.Cli.Show;
using Plait.Node.Core;

namespace Plait.Cli.Demo.DetNet;

/// <summary>A stream over two paths that are cut in turn, beside one that has a single path.</summary>
internal sealed class DetNetDemo(TextWriter output, CancellationToken cancel)
{
    private const int Columns = 50,
        PerColumn = 60,
        Packets = Columns * PerColumn;

    // How often each packet of each stream has come.
    private readonly int[] _copies = new int[Streams.Count * Packets];

    public void Run()
    {
        output.WriteLine(
            """
            DetNet sends each packet over several paths, and keeps the first copy (RFC 9025).

                                   /--- north node ---\
              host -- west node --+                    +-- east node -- host
                                   \--- south node ---/

            """
        );
        using (
            ITwoPaths network = DemoNetworks.InNamespacesOrElse<ITwoPaths>(
                output,
                () => new RoutedPaths(cancel),
                () => new RelayedPaths()
            )
        )
        {
            output.WriteLine(network.Description);
            output.WriteLine(
                $"\n1. Two streams of {Packets} packets, while each path in turn drops all that it gets\n"
            );
            Stream(network);
            Draw();

            output.WriteLine(
                "\n2. What 'plait show' says at the east node, where a member stays lossy for 5 seconds after its cut"
            );
            ServiceText.Write(new ShowWriter(output, all: true), network.Status().Services);
        }

        output.WriteLine(
            $"\nAll of it is gone again. To run a service of your own, start from {Documents.Place("examples/detnet")}."
        );
    }

    /// <summary>The run has five equal parts. The first path is cut in the second, and the other in the fourth.</summary>
    private static bool IsCut(int path, int column) => column / (Columns / 5) == 1 + 2 * path;

    private static void CutPaths(ITwoPaths network, int column)
    {
        for (int path = 0; path < Streams.Paths.Length; path++)
            network.Cut(path, IsCut(path, column));
    }

    private void Stream(ITwoPaths network)
    {
        for (int packet = 0; packet < Packets; packet++)
        {
            cancel.ThrowIfCancellationRequested();
            if (packet % PerColumn == 0)
                CutPaths(network, column: packet / PerColumn);
            for (int stream = 0; stream < Streams.Count; stream++)
                network.Send(stream, BitConverter.GetBytes(stream * Packets + packet));
            Collect(network, TimeSpan.FromMilliseconds(1));
        }

        Collect(network, TimeSpan.FromMilliseconds(300));
        if (_copies.Sum() == 0)
            throw new NodeException(
                "the demo's traffic did not get through; a firewall on this host may be dropping it"
            );
    }

    private void Collect(ITwoPaths network, TimeSpan silence)
    {
        while (network.Receive(silence) is { } message)
            _copies[BitConverter.ToInt32(message)]++;
    }

    private void Draw()
    {
        foreach ((int path, string name) in Streams.Paths.Index())
            Row($"{name} path", column => IsCut(path, column) ? ' ' : '=', "");
        output.WriteLine();
        DrawStream(Streams.Unprotected, "north alone");
        DrawStream(Streams.Protected, "DetNet");
        output.WriteLine("\n   Time runs to the right. # all arrived, : some did, . none did.");
    }

    private void DrawStream(int stream, string name)
    {
        int[] copies = _copies[(stream * Packets)..((stream + 1) * Packets)];
        string marks = ArrivalRow.Marks(copies, PerColumn);
        Row(name, column => marks[column], ArrivalRow.Note(copies));
    }

    private void Row(string name, Func<int, char> cell, string note) =>
        output.WriteLine($"   {name, -12}{string.Concat(Enumerable.Range(0, Columns).Select(cell))} {note}".TrimEnd());
}
