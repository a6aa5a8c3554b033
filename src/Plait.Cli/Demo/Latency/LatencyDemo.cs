namespace Plait.Cli.Demo.Latency;

/// <summary>A control stream's delay through a link that bulk traffic fills, without a <c>queue</c> and with one.</summary>
internal sealed class LatencyDemo(TextWriter output, CancellationToken cancel)
{
    private const int Columns = 50;
    private const int PerColumn = ControlStream.Packets / Columns;
    private const int Rows = 6;
    private const int RowMilliseconds = 10;

    public void Run()
    {
        output.WriteLine(
            $"""
            A DetNet control stream shares a slow link with bulk traffic. The link's buffer holds {SlowLink.BufferMilliseconds} ms.

              host -- west node --[ {SlowLink.Megabits} Mbit/s ]-- east node -- host

            """
        );
        bool isInLab;
        using (
            IBottleneck network = DemoNetworks.InNamespacesOrElse<IBottleneck>(
                output,
                () => new RoutedBottleneck(hasQueue: false, cancel),
                () => new RelayedBottleneck(hasQueue: false)
            )
        )
        {
            isInLab = network is RoutedBottleneck;
            output.WriteLine(network.Description);
            output.WriteLine("\n1. With no queue, the stream waits in the link's buffer, behind the bulk traffic\n");
            Show(network);
        }

        output.WriteLine($"\n2. With '{SlowLink.QueueKey}' on the tunnel, the west node sends the stream first\n");
        using (
            IBottleneck network = isInLab
                ? new RoutedBottleneck(hasQueue: true, cancel)
                : new RelayedBottleneck(hasQueue: true)
        )
        {
            Show(network);
        }

        output.WriteLine(
            $"\n   Time runs to the right. Each column is the median delay of {PerColumn} packets, one way; x if all were lost."
        );
        output.WriteLine(
            $"\nAll of it is gone again. To give a tunnel of your own a queue, start from {Documents.Place("docs/queues.md")}."
        );
    }

    /// <summary>A bar is rounded to the nearest row, and one that is too tall ends in an arrow.</summary>
    private static char Mark(double? milliseconds, int row)
    {
        if (milliseconds is null)
            return row == 0 ? 'x' : ' ';

        double height = Math.Round(milliseconds.Value / RowMilliseconds);
        if (height < row)
            return ' ';
        if (height == 0)
            return '_';
        return row == Rows && height > Rows ? '^' : '#';
    }

    private void Show(IBottleneck network)
    {
        var stream = ControlStream.Run(network, cancel);

        double?[] medians = new double?[Columns];
        for (int column = 0; column < Columns; column++)
            medians[column] = stream.Median((column * PerColumn)..((column + 1) * PerColumn));
        for (int row = Rows; row >= 0; row--)
            Row($"{row * RowMilliseconds} ms |", column => Mark(medians[column], row));
        Row("bulk  ", column => ControlStream.IsLoaded(column * PerColumn) ? '=' : ' ');

        string median = stream.MedianWhileFull is { } delay ? $"a median of {delay:0.0} ms" : "nothing arrived";
        output.WriteLine($"\n   On the full link: {median}, beside {stream.BulkMegabits:0} Mbit/s of bulk traffic.");
        output.WriteLine($"   {stream.Lost} of {ControlStream.Packets} packets were lost.");
    }

    private void Row(string name, Func<int, char> cell) =>
        output.WriteLine($"   {name, 7}{string.Concat(Enumerable.Range(0, Columns).Select(cell))}".TrimEnd());
}
