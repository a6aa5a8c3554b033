using System.Collections;
using System.Runtime.InteropServices;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.TestNet;

/// <summary>
/// Counts a <see cref="Generator"/>'s packets at a UDP port of the calling thread's namespace, and checks each flow's
/// order.
/// </summary>
internal sealed class Sink : IDisposable
{
    private readonly UdpSocket _socket;
    private readonly Epoll _epoll = new();
    private readonly Dictionary<int, int> _highest = [];
    private readonly BitArray _seen = new(1 << 20);
    private readonly Thread _thread;
    private volatile bool _stopping;
    private long _packets;

    public Sink(bool v6, ushort port)
    {
        _socket = new UdpSocket(v6);
        _socket.SetReceiveBuffer(64 << 20);
        _socket.Set(SocketOption.Gro, 1);
        _socket.Bind(Address.Any(v6), port);
        _epoll.Add(_socket.Number, 0);
        _thread = new Thread(Run) { IsBackground = true };
        _thread.Start();
    }

    public long Packets => Volatile.Read(ref _packets);

    /// <summary>Packets that came after a later one of their flow, or came twice.</summary>
    public long OutOfOrder { get; private set; }

    /// <summary>Of the first flow's first million numbers, the copies after the first.</summary>
    public long Doubled { get; private set; }

    public int Flows => _highest.Count;

    public void Dispose()
    {
        _stopping = true;
        _thread.Join();
        _epoll.Dispose();
        _socket.Dispose();
    }

    private void Run()
    {
        var batch = new ReceiveBatch();
        while (!_stopping)
        {
            // Napping lets packets gather, so that the sender does not pay for a wake-up with each.
            int count = batch.Receive(_socket);
            if (count == 0 && _epoll.Wait(20) > 0)
                Thread.Sleep(1);
            for (int i = 0; i < count; i++)
            {
                Received train = batch[i];
                for (int at = 0; at + Stamp.Size <= train.Bytes.Length; at += train.DatagramSize)
                    Count(Stamp.Read(train.Bytes.Span[..Math.Min(at + train.DatagramSize, train.Bytes.Length)]));
            }
        }
    }

    private void Count(Stamp stamp)
    {
        ref int highest = ref CollectionsMarshal.GetValueRefOrAddDefault(_highest, stamp.Flow, out bool seen);
        if (seen && stamp.Number <= highest)
            OutOfOrder++;
        else
            highest = stamp.Number;
        if (stamp.Flow == 0 && (uint)stamp.Number < _seen.Length)
            (Doubled, _seen[stamp.Number]) = (Doubled + (_seen[stamp.Number] ? 1 : 0), true);
        Volatile.Write(ref _packets, _packets + 1);
    }
}
