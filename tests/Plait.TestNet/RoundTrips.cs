using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Plait.TestNet;

/// <summary>
/// Times a datagram each millisecond. Neither end spins, so both can run at real-time priority and leave the delay to
/// what is between them.
/// </summary>
internal static class RoundTrips
{
    /// <summary>Answers until it has waited this long for a datagram.</summary>
    public static void Echo(int port, TimeSpan patience)
    {
        using var socket = new Socket(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp);
        socket.Bind(new IPEndPoint(IPAddress.Any, port));
        byte[] buffer = new byte[64];
        for (EndPoint from = socket.LocalEndPoint!; socket.Poll(patience, SelectMode.SelectRead); )
            socket.SendTo(buffer.AsSpan(0, socket.ReceiveFrom(buffer, ref from)), from);
    }

    /// <summary>Returns the time of each that was answered, in order of size.</summary>
    public static TimeSpan[] Measure(IPEndPoint echo, int count)
    {
        using var socket = new Socket(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp);
        socket.Connect(echo);
        var clock = Stopwatch.StartNew();
        var sender = new Thread(() =>
        {
            byte[] request = new byte[64];
            for (int sent = 0; sent < count; sent++)
            {
                while (clock.ElapsedMilliseconds < sent)
                    Thread.Sleep(1);
                BitConverter.TryWriteBytes(request, clock.Elapsed.Ticks);
                socket.Send(request);
            }
        });
        sender.Start();

        var times = new List<TimeSpan>(count);
        for (
            byte[] answer = new byte[64];
            times.Count < count && socket.Poll(TimeSpan.FromSeconds(1), SelectMode.SelectRead);

        )
        {
            socket.Receive(answer);
            times.Add(clock.Elapsed - new TimeSpan(BitConverter.ToInt64(answer)));
        }

        sender.Join();
        return [.. times.Order()];
    }
}
