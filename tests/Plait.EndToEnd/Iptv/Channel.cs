using System.Buffers.Binary;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Plait.EndToEnd.Iptv;

/// <summary>Sends numbered datagrams at a steady rate, each to every destination.</summary>
internal sealed class Channel : IDisposable
{
    private readonly Thread _thread;
    private volatile bool _stops;
    private volatile int _sent;

    public Channel(int rate, params (Socket From, IPEndPoint To)[] destinations)
    {
        _thread = new Thread(() => Run(rate, destinations)) { IsBackground = true };
        _thread.Start();
    }

    /// <summary>The most that any channel sends.</summary>
    public static int MaxPackets => 1_000_000;

    /// <summary>The number of the next datagram.</summary>
    public int Sent => _sent;

    public void Dispose()
    {
        _stops = true;
        _thread.Join();
    }

    private void Run(int rate, (Socket From, IPEndPoint To)[] destinations)
    {
        byte[] bytes = new byte[188];
        for (var clock = Stopwatch.StartNew(); !_stops && _sent < MaxPackets; Thread.Sleep(1))
        {
            for (; _sent < Math.Min(clock.Elapsed.TotalSeconds * rate, MaxPackets); _sent++)
            {
                BinaryPrimitives.WriteInt32BigEndian(bytes, _sent);
                foreach ((Socket from, IPEndPoint to) in destinations)
                    Send(from, bytes, to);
            }
        }
    }

    // While there is no route, the datagram is lost like any other.
    private static void Send(Socket from, byte[] bytes, IPEndPoint to)
    {
        try
        {
            from.SendTo(bytes, to);
        }
        catch (SocketException e)
            when (e.SocketErrorCode is SocketError.NetworkUnreachable or SocketError.HostUnreachable)
        {
            return;
        }
    }
}

/// <summary>Counts the copies of each of a <see cref="Channel"/>'s datagrams that a socket gets.</summary>
internal sealed class Viewer : IDisposable
{
    private readonly byte[] _copies = new byte[Channel.MaxPackets];
    private readonly Thread _thread;
    private volatile bool _stops;

    public Viewer(Socket socket)
    {
        _thread = new Thread(() => Run(socket)) { IsBackground = true };
        _thread.Start();
    }

    public int[] Lost(Range numbers) => Where(numbers, copies => copies == 0);

    public int[] Doubled(Range numbers) => Where(numbers, copies => copies > 1);

    public void Dispose()
    {
        _stops = true;
        _thread.Join();
    }

    private int[] Where(Range numbers, Func<byte, bool> holds)
    {
        (int first, int count) = numbers.GetOffsetAndLength(_copies.Length);
        return [.. Enumerable.Range(first, count).Where(number => holds(_copies[number]))];
    }

    private void Run(Socket socket)
    {
        byte[] bytes = new byte[2000];
        while (!_stops)
        {
            if (
                socket.Poll(TimeSpan.FromMilliseconds(50), SelectMode.SelectRead)
                && socket.Receive(bytes) >= sizeof(int)
            )
                _copies[BinaryPrimitives.ReadInt32BigEndian(bytes)]++;
        }
    }
}
