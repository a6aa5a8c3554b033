using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Plait.Cli.Lab;

namespace Plait.Cli.Demo.Ecmp;

/// <summary>Sends small packets through the VPN. Their flows take turns, so that no offload can join them.</summary>
/// <remarks>
/// The kernel path runs on the sender's core, so there are several senders. Each awaits its burst, since a flood would
/// take the cores from the workers, and so be unfair to sockets.
/// </remarks>
internal static class SmallPackets
{
    public const int Size = 64;
    public const int Flows = Senders * FlowsOfSender;

    private const int Senders = 4;
    private const int FlowsOfSender = 64;
    private const int HeadersSize = 28;
    private const int FirstPort = Site.HostPort + 1;

    private static readonly TimeSpan Duration = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LostAfter = TimeSpan.FromMilliseconds(200);

    /// <summary>Returns the packets a second that arrived.</summary>
    public static double MeasureRate(Host west, Host east, CancellationToken cancel)
    {
        List<Socket> sockets = [];
        try
        {
            (Socket[] Flows, Socket Receiver)[] senders = [.. Enumerable.Range(FirstPort, Senders).Select(Open)];
            var clock = Stopwatch.StartNew();
            Task<long>[] sending =
            [
                .. senders.Select(sender =>
                    Task.Factory.StartNew(
                        () => Exchange(sender.Flows, sender.Receiver, clock, cancel),
                        cancel,
                        TaskCreationOptions.LongRunning,
                        TaskScheduler.Default
                    )
                ),
            ];
            return Task.WhenAll(sending).GetAwaiter().GetResult().Sum() / clock.Elapsed.TotalSeconds;
        }
        finally
        {
            sockets.ForEach(socket => socket.Dispose());
        }

        (Socket[], Socket) Open(int port)
        {
            IPEndPoint target = Site.East.At(port);
            Socket receiver = Own(east.Open(SocketType.Dgram, target));
            receiver.ReceiveTimeout = (int)LostAfter.TotalMilliseconds;
            var flows = new Socket[FlowsOfSender];
            for (int flow = 0; flow < flows.Length; flow++)
            {
                flows[flow] = Own(west.Open(SocketType.Dgram, Site.West.At(0)));
                flows[flow].Connect(target);
            }

            return (flows, receiver);
        }

        Socket Own(Socket socket)
        {
            sockets.Add(socket);
            return socket;
        }
    }

    private static long Exchange(Socket[] flows, Socket receiver, Stopwatch clock, CancellationToken cancel)
    {
        byte[] payload = new byte[Size - HeadersSize];
        long arrived = 0;
        while (clock.Elapsed < Duration)
        {
            cancel.ThrowIfCancellationRequested();
            foreach (Socket flow in flows)
                flow.Send(payload);
            for (int i = 0; i < flows.Length && receiver.Receive(payload, SocketFlags.None, out _) > 0; i++)
                arrived++;
        }

        return arrived;
    }
}
