using System.Net;
using System.Net.Sockets;
using System.Text;
using Plait.Linux;

namespace Plait.Benchmarks.Queues;

/// <summary>A tenant's TCP streams, which send all that they can until they are disposed of.</summary>
internal sealed class TcpStreams : IDisposable
{
    private const int TcpCongestion = 13;
    private const int BlockSize = 64 * 1024;

    private readonly List<Socket> _sockets = [];
    private readonly List<Task> _tasks = [];
    private volatile bool _isStopping;
    private long _bytes;

    public TcpStreams(Tenant tenant, int count, string congestionControl)
        : this(tenant.West.Namespace, tenant.East.Namespace, Tenant.EastAddress, count, congestionControl) { }

    public TcpStreams(
        NetworkNamespace sender,
        NetworkNamespace receiver,
        string address,
        int count,
        string congestionControl
    )
    {
        using Socket listener = Open(receiver);
        listener.Bind(new IPEndPoint(IPAddress.Parse(address), 0));
        listener.Listen();

        // All connect before any fills the link, so that no stream starts late for a lost SYN.
        List<(Socket Client, Socket Server)> streams = [];
        for (int stream = 0; stream < count; stream++)
        {
            Socket client = Open(sender);
            client.SetRawSocketOption((int)ProtocolType.Tcp, TcpCongestion, Encoding.ASCII.GetBytes(congestionControl));
            client.Connect(listener.LocalEndPoint!);
            streams.Add((client, listener.Accept()));
        }

        foreach ((Socket client, Socket server) in streams)
        {
            Repeat(client, block => client.Send(block));
            Repeat(server, block => Interlocked.Add(ref _bytes, server.Receive(block)));
        }
    }

    /// <summary>The payload that has arrived. It throws if a stream has broken.</summary>
    public long Bytes =>
        _tasks.Find(task => task.IsFaulted) is { } broken ? throw broken.Exception! : Interlocked.Read(ref _bytes);

    public void Dispose()
    {
        _isStopping = true;
        _sockets.ForEach(socket => socket.Dispose());
        Task.WaitAll(_tasks);
    }

    private static Socket Open(NetworkNamespace host) =>
        host.Run(() => new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp));

    private void Repeat(Socket socket, Action<byte[]> step)
    {
        // What is still unsent at the end would keep the namespace alive.
        socket.LingerState = new LingerOption(enable: true, seconds: 0);
        _sockets.Add(socket);
        _tasks.Add(Task.Factory.StartNew(Run, TaskCreationOptions.LongRunning));

        void Run()
        {
            byte[] block = new byte[BlockSize];
            try
            {
                while (!_isStopping)
                    step(block);
            }
            catch (Exception e) when (_isStopping && e is SocketException or ObjectDisposedException)
            {
                // Closing the socket is what ends a call that waits.
            }
        }
    }
}
