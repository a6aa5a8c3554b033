using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.TestNet;

/// <summary>
/// The benchmark's baseline for a label swap: one <c>recvmmsg</c> and one <c>sendmmsg</c> for each batch, from one
/// port, with no tables.
/// </summary>
internal static class Relay
{
    /// <summary>Ends when nothing has come for ten seconds.</summary>
    public static void Run(Address next)
    {
        const ushort Port = 6635;
        using var socket = new UdpSocket(next.IsV6);
        using var epoll = new Epoll();
        socket.SetReceiveBuffer(4 << 20);
        socket.SetSendBuffer(1 << 20);
        socket.Bind(Address.Any(next.IsV6), Port);
        epoll.Add(socket.Number, 0);
        (var received, var sending, var destination) = (
            new ReceiveBatch(),
            new SendBatch(),
            new SocketAddress(next, Port)
        );
        Console.WriteLine("ready");
        while (epoll.Wait(10_000) > 0)
        {
            sending.Clear();
            for (int i = 0, count = received.Receive(socket); i < count; i++)
            {
                Pinned datagram = received[i].Bytes;
                new LabelEntry(400_000, 0, true, (byte)(datagram.Span[3] - 1)).Write(datagram.Span);
                sending.Start(destination);
                sending.Append(datagram);
            }

            sending.Send(socket);
        }
    }
}
