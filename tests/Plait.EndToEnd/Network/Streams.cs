using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

/// <summary>
/// Numbered packets from site 1 to each destination, which share a rate, for as long as a test needs them.
/// </summary>
internal sealed class Streams : IDisposable
{
    private readonly CancellationTokenSource _stop = new();
    private readonly (Sink Sink, Task<long> Sent)[] _all;

    public Streams(Host west, Host east, int rate, params (string Address, ushort Port)[] destinations) =>
        _all = [
            .. destinations.Select(to =>
            {
                Sink sink = east.Lab.Own(east.Namespace.Run(() => new Sink(v6: false, to.Port)));

                // The window keeps a stalled machine from overflowing a queue. A lost packet still shows in the counts.
                var generator = new Generator(Address.Parse("198.19.1.1"), Address.Parse(to.Address), to.Port)
                {
                    Flows = 8,
                    Rate = rate / destinations.Length + 1,
                    Duration = TimeSpan.FromMinutes(3),
                    MayGoOn = sent => sent - sink.Packets < 1000,
                    Stop = _stop.Token,
                };
                return (
                    sink,
                    Task.Factory.StartNew(() => west.Namespace.Run(generator.Run), TaskCreationOptions.LongRunning)
                );
            }),
        ];

    /// <summary>Waits until each stream has brought this many more.</summary>
    public void Flow(int packets = 100)
    {
        long[] before = [.. _all.Select(stream => stream.Sink.Packets)];
        Eventually.Holds(() =>
            Assert.All(_all, (stream, index) =>
                Assert.InRange(stream.Sink.Packets, before[index] + packets, long.MaxValue)
            )
        );
    }

    /// <summary>
    /// Stops, asserts that every packet came once and in order, and returns how many each stream had.
    /// </summary>
    public long[] LoseNothing()
    {
        Flow();
        _stop.Cancel();
        Eventually.Holds(
            () =>
                Assert.All(_all, stream =>
                    Assert.Equal((stream.Sent.Result, 0), (stream.Sink.Packets, stream.Sink.OutOfOrder))
                ),
            seconds: 10
        );
        return [.. _all.Select(stream => stream.Sent.Result)];
    }

    public void Dispose()
    {
        _stop.Cancel();
        Task.WaitAll(_all.Select(stream => stream.Sent));
        _stop.Dispose();
    }
}
