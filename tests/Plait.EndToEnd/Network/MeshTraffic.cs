using System.Net.Sockets;

namespace Plait.EndToEnd.Network;

/// <summary>Datagrams from each of some sites to each other one, for as long as a test needs them.</summary>
internal sealed class MeshTraffic : IDisposable
{
    private const int Port = 5000;
    private const int MaxRounds = 30_000;

    // It keeps a stalled machine from overflowing a queue. A lost packet still shows in the counts.
    private const int Window = 60;

    private readonly CancellationTokenSource _stop = new();
    private readonly Dictionary<int, Socket> _sockets;
    private readonly Task _sending;
    private long _sent;
    private long _received;

    /// <summary>Site N is host N of the fabric, and has its address of the usual <see cref="Vpn"/>.</summary>
    public MeshTraffic(Fabric fabric, IEnumerable<int> sites)
    {
        _sockets = sites.ToDictionary(site => site, site => fabric.Sites[site - 1].Udp(Vpn.Inner(site, 4), Port));
        _sending = Task.Factory.StartNew(Send, TaskCreationOptions.LongRunning);
    }

    /// <summary>Stops, and asserts that every datagram has come.</summary>
    public void LoseNothing()
    {
        _stop.Cancel();
        _sending.Wait();
        Assert.NotEqual(0, _sent);
        Eventually.Holds(() => Assert.Equal(_sent, Receive()), seconds: 10);
    }

    public void Dispose()
    {
        _stop.Cancel();
        _sending.Wait();
        _stop.Dispose();
        foreach (Socket socket in _sockets.Values)
            socket.Dispose();
    }

    private void Send()
    {
        for (int round = 0; round < MaxRounds && !_stop.IsCancellationRequested; round++)
        {
            if (_sent - Receive() < Window)
                SendRound();
            Thread.Sleep(2);
        }
    }

    private void SendRound()
    {
        foreach ((int site, Socket socket) in _sockets)
        {
            foreach (int other in _sockets.Keys.Where(other => other != site))
            {
                socket.SendTo([1], Vpn.Inner(other, 4), Port);
                _sent++;
            }
        }
    }

    private long Receive()
    {
        foreach (Socket socket in _sockets.Values)
        {
            for (; socket.Available > 0; _received++)
                socket.Take();
        }

        return _received;
    }
}
