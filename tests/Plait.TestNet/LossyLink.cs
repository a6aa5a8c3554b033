using System.Diagnostics;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Wire;

namespace Plait.TestNet;

/// <summary>
/// What a link does to packets. The same seed gives the same fate to the same packets of each direction.
/// </summary>
/// <param name="Seed">Seeds the draws.</param>
/// <param name="Delay">Added to every packet.</param>
/// <param name="Loss">The share that is dropped.</param>
/// <param name="Reorder">The share that is held for 5 ms more, so that later packets pass it.</param>
internal sealed record Faults(int Seed, TimeSpan Delay = default, double Loss = 0, double Reorder = 0);

/// <summary>A point-to-point IP link in user space between two TUN devices, for kernels that have no netem.</summary>
internal sealed class LossyLink : IDisposable
{
    private const int MaxHeld = 100_000;
    private static readonly TimeSpan HoldBack = TimeSpan.FromMilliseconds(5);

    private readonly TunDevice[] _ends;
    private readonly Faults _faults;
    private readonly Random[] _draws;
    private readonly Epoll _epoll = new();
    private readonly PinnedBuffer _buffer = new(VirtioNetHeader.Size + IpPacket.MaxSize);
    private readonly PriorityQueue<(int End, byte[] Packet), (TimeSpan Due, long Order)> _held = new();
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private readonly Thread _thread;
    private volatile bool _stopping;
    private long _order,
        _taken,
        _dropped;

    /// <summary>Makes a device of this name in each namespace, for the caller to address and bring up.</summary>
    public LossyLink(string name, NetworkNamespace near, NetworkNamespace far, Faults faults)
    {
        _ends = [.. new[] { near, far }.Select(netns => netns.Run(() => TunDevice.Create(name, 1, Offloads.None)))];
        (_faults, _draws) = (faults, [new Random(faults.Seed), new Random(faults.Seed + 1)]);
        for (int end = 0; end < _ends.Length; end++)
        {
            _ends[end].Netlink.SetSizes(_ends[end].Index, 1500, queueLength: 10_000);
            _epoll.Add(_ends[end].Queues[0], end);
        }

        _thread = new Thread(Run) { IsBackground = true };
        _thread.Start();
    }

    /// <summary>While set, every packet is dropped, though the link looks up.</summary>
    public bool IsCut { get; set; }

    /// <summary>While set, the random loss is left out.</summary>
    public bool IsSound { get; set; }

    /// <summary>The packets that it has read from its devices, whatever their fate.</summary>
    public long Taken => Volatile.Read(ref _taken);

    public long Dropped => Volatile.Read(ref _dropped);

    public void Dispose()
    {
        _stopping = true;
        _thread.Join();
        Array.ForEach(_ends, end => end.Dispose());
        _epoll.Dispose();
    }

    private void Run()
    {
        while (!_stopping)
        {
            for (int i = 0, ready = _epoll.Wait(_held.Count > 0 ? 1 : 20); i < ready; i++)
                Take(_epoll.Token(i));

            while (
                _held.TryPeek(out (int End, byte[] Packet) next, out (TimeSpan Due, long) when)
                && when.Due <= _clock.Elapsed
            )
            {
                _held.Dequeue();
                next.Packet.CopyTo(_buffer.All.Span);
                _ends[next.End].Write([_buffer.All.Slice(0, next.Packet.Length)]);
            }
        }
    }

    private void Take(int end)
    {
        for (int i = 0; i < 256 && _ends[end].Read(0, _buffer.All) is { Failed: false, Value: var length }; i++)
        {
            ReadOnlySpan<byte> frame = _buffer.All.Span[..length];

            // The hosts' own multicast comes at odd times, and would shift the draws.
            if (
                !IpPacket.TryParse(frame[VirtioNetHeader.Size..], out IpPacket packet)
                || packet.Destination.IsLinkMulticast
            )
                continue;

            Volatile.Write(ref _taken, _taken + 1);
            bool lost = _draws[end].NextDouble() < _faults.Loss,
                late = _draws[end].NextDouble() < _faults.Reorder;
            if ((lost && !IsSound) || IsCut || _held.Count == MaxHeld)
                Volatile.Write(ref _dropped, _dropped + 1);
            else
                _held.Enqueue(
                    (1 - end, frame.ToArray()),
                    (_clock.Elapsed + _faults.Delay + (late ? HoldBack : default), _order++)
                );
        }
    }
}
