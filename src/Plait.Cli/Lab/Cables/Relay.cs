using Plait.Linux;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Cli.Lab.Cables;

/// <summary>
/// Carries the cables that the kernel cannot, on one thread: those with a delay, since not every kernel has netem,
/// and those of a demo with no privileges. Add every cable, and then call <see cref="Start"/>.
/// </summary>
internal sealed class Relay : IDisposable
{
    private const int AlarmToken = -1;
    private const int Batch = 64;
    private const int Priority = 1;

    private readonly Epoll _epoll = new();
    private readonly TimerFd _alarm = new();
    private readonly EventFd _stop = new();
    private readonly List<DelayLine> _lines = [];

    // The lines that hold packets, by when the first is due.
    private readonly PriorityQueue<DelayLine, TimeSpan> _busy = new();
    private readonly byte[] _buffer = new byte[2 * IpPacket.MaxSize];
    private Thread? _thread;
    private volatile bool _isStopping;

    /// <summary>Joins two ends, which are the relay's to dispose of from then on.</summary>
    public ICable Add(CableSpec spec, ICableEnd near, ICableEnd far)
    {
        DelayLine[] directions = [new(spec, near, far), new(spec, far, near)];
        foreach (DelayLine line in directions)
        {
            _epoll.Add(line.Source.Descriptor, token: _lines.Count);
            _lines.Add(line);
        }

        return new RelayedCable(directions);
    }

    public void Start()
    {
        _epoll.Add(_alarm.Number, AlarmToken);
        _epoll.Add(_stop.Number, AlarmToken);
        _thread = new Thread(Run) { IsBackground = true, Name = "cables" };
        _thread.Start();
    }

    public void Dispose()
    {
        _isStopping = true;
        _stop.Set();
        _thread?.Join();

        // The kernel waits some tens of milliseconds for each device that it deletes, and those waits can overlap.
        const int Closers = 32;
        Task.WaitAll(
            _lines
                .Chunk(_lines.Count / Closers + 1)
                .Select(lines =>
                    Task.Factory.StartNew(
                        () => Array.ForEach(lines, line => line.Source.Dispose()),
                        CancellationToken.None,
                        TaskCreationOptions.LongRunning,
                        TaskScheduler.Default
                    )
                )
        );
        _epoll.Dispose();
        _alarm.Dispose();
        _stop.Dispose();
    }

    private void Run()
    {
        // A cable's delay should not depend on how busy the routers keep the machine.
        _ = Scheduler.TryRealTime(Priority);
        while (!_isStopping)
        {
            int count = _epoll.Wait(Timeout.Infinite);
            for (int i = 0; i < count; i++)
            {
                if (_epoll.Token(i) == AlarmToken)
                    _alarm.Clear();
                else
                    Read(_lines[_epoll.Token(i)]);
            }

            DeliverDue();
        }
    }

    private void Read(DelayLine line)
    {
        bool wasIdle = line.Due is null;
        for (int i = 0; i < Batch; i++)
        {
            int? length = line.Source.Read(_buffer);
            if (length is null)
                _epoll.Remove(line.Source.Descriptor);
            if (length is null or 0)
                break;
            line.Take(_buffer.AsSpan(0, length.Value), Clock.Now);
        }

        if (wasIdle && line.Due is { } due)
            _busy.Enqueue(line, due);
    }

    private void DeliverDue()
    {
        TimeSpan now = Clock.Now;
        while (_busy.TryPeek(out DelayLine? line, out TimeSpan due))
        {
            if (due > now)
            {
                _alarm.Set(due - Clock.Now);
                return;
            }

            _busy.Dequeue();
            line.Deliver();
            if (line.Due is { } next)
                _busy.Enqueue(line, next);
        }
    }

    private sealed class RelayedCable(DelayLine[] directions) : ICable
    {
        public void Cut(bool isCut) => Array.ForEach(directions, line => line.IsCut = isCut);
    }
}
