using System.Diagnostics;
using System.Net.Sockets;
using Plait.Linux;

namespace Plait.Benchmarks.Queues;

/// <summary>Times evenly spaced datagrams one way, from socket to socket. Both ends read the same clock.</summary>
/// <remarks>Both ends have real-time priority, so that their own wait for a core is not counted.</remarks>
internal static class TimedStream
{
    private const int PayloadSize = 64;
    private const int Priority = 10;

    private static readonly TimeSpan LostAfter = TimeSpan.FromSeconds(1);

    public static Delays Measure(Tenant tenant, int port, int rate, TimeSpan duration)
    {
        using Socket receiver = tenant.East.Udp(Tenant.EastAddress, port);
        using Socket sender = tenant.West.Udp(Tenant.WestAddress);
        return Measure(sender, receiver, rate, duration);
    }

    public static Delays Measure(Socket sender, Socket receiver, int rate, TimeSpan duration)
    {
        sender.Connect(receiver.LocalEndPoint!);

        int count = (int)(rate * duration.TotalSeconds);
        Task sending = Task.Factory.StartNew(() => Send(sender, rate, count), TaskCreationOptions.LongRunning);
        Task<Delays> receiving = Task.Factory.StartNew(
            () => Receive(receiver, count, sending),
            TaskCreationOptions.LongRunning
        );
        Task.WaitAll(sending, receiving);
        return receiving.Result;
    }

    private static void Send(Socket socket, int rate, int count)
    {
        _ = Scheduler.TryRealTime(Priority);
        byte[] payload = new byte[PayloadSize];
        var clock = Stopwatch.StartNew();
        for (int sent = 0; sent < count; sent++)
        {
            while (clock.Elapsed.TotalSeconds * rate < sent)
                Thread.Sleep(1);
            BitConverter.TryWriteBytes(payload, Stopwatch.GetTimestamp());
            socket.Send(payload);
        }
    }

    private static Delays Receive(Socket socket, int count, Task sending)
    {
        _ = Scheduler.TryRealTime(Priority);
        byte[] payload = new byte[PayloadSize];

        // By the time of sending, so that a second copy cannot hide a loss.
        var milliseconds = new Dictionary<long, double>(count);
        while (milliseconds.Count < count)
        {
            bool isAllSent = sending.IsCompleted;
            if (socket.Poll(LostAfter, SelectMode.SelectRead))
            {
                socket.Receive(payload);
                long sentAt = BitConverter.ToInt64(payload);
                milliseconds.TryAdd(sentAt, Stopwatch.GetElapsedTime(sentAt).TotalMilliseconds);
            }
            else if (isAllSent)
            {
                break;
            }
        }

        return new Delays(count, milliseconds.Values);
    }
}
