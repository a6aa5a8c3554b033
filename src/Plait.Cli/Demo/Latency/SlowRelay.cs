using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Demo.Latency;

/// <summary>Stands in for the router on loopback: it relays datagrams one way, in order, as a <see cref="SlowLink"/>.</summary>
internal sealed class SlowRelay : IDisposable
{
    private static readonly TimeSpan Burst = TimeToSend(SlowLink.BurstBytes);
    private static readonly TimeSpan LongestWait = TimeToSend(SlowLink.BufferBytes);

    private readonly Socket _socket = new(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp);
    private readonly Queue<(TimeSpan Due, byte[] Datagram)> _waiting = new();
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private readonly IPEndPoint _target;
    private readonly Thread _thread;
    private volatile bool _isStopping;

    // When the last datagram that was taken may leave.
    private TimeSpan _lastDue;

    public SlowRelay(Address own, Address target)
    {
        _target = new IPEndPoint(target.ToIPAddress(), TunnelSettings.MplsPort);
        _socket.ReceiveBufferSize = 4 << 20;
        _socket.Bind(new IPEndPoint(own.ToIPAddress(), TunnelSettings.MplsPort));
        _thread = new Thread(Run) { IsBackground = true };
        _thread.Start();
    }

    public void Dispose()
    {
        _isStopping = true;
        _thread.Join();
        _socket.Dispose();
    }

    private static TimeSpan TimeToSend(int bytes) => TimeSpan.FromSeconds((double)bytes / SlowLink.BytesPerSecond);

    private void Run()
    {
        byte[] buffer = new byte[IpPacket.MaxSize];
        while (!_isStopping)
        {
            if (_socket.Poll(TimeSpan.FromMilliseconds(1), SelectMode.SelectRead))
                Take(buffer[.._socket.Receive(buffer)]);

            while (_waiting.Count > 0 && _waiting.Peek().Due <= _clock.Elapsed)
                Send(_waiting.Dequeue().Datagram);
        }
    }

    private void Take(byte[] datagram)
    {
        TimeSpan now = _clock.Elapsed;
        TimeSpan start = _lastDue > now - Burst ? _lastDue : now - Burst;
        if (start - now > LongestWait)
            return;

        _lastDue = start + TimeToSend(UdpPacket.HeaderSize(v6: false) + datagram.Length);
        _waiting.Enqueue((_lastDue, datagram));
    }

    private void Send(byte[] datagram)
    {
        try
        {
            _socket.SendTo(datagram, _target);
        }
        catch (SocketException)
        {
            // A firewall refused it. The demo says so when nothing arrives.
        }
    }
}
