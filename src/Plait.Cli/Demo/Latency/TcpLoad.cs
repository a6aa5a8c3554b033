using System.Net.Sockets;
using Plait.Cli.Lab;
using Plait.Linux;

namespace Plait.Cli.Demo.Latency;

/// <summary>TCP streams from the west host to the east one, which send all they can until they are disposed of.</summary>
internal sealed class TcpLoad : IDisposable
{
    public const int Streams = 8;

    private const int BlockSize = 64 * 1024;

    private readonly List<Socket> _sockets = [];
    private readonly List<Task> _tasks = [];
    private long _bytes;

    private TcpLoad() { }

    /// <summary>The payload that has arrived.</summary>
    public long Bytes => Interlocked.Read(ref _bytes);

    public static TcpLoad Start(Host west, Host east) =>
        Descriptor.SetUp(new TcpLoad(), load => load.Connect(west, east));

    public void Dispose()
    {
        _sockets.ForEach(socket => socket.Dispose());
        Task.WaitAll(_tasks);
    }

    private static async Task RepeatAsync(Func<byte[], Task<int>> step)
    {
        byte[] block = new byte[BlockSize];
        try
        {
            while (await step(block).ConfigureAwait(false) > 0)
                continue;
        }
        catch (Exception e) when (e is SocketException or ObjectDisposedException)
        {
            // Closing either end stops a stream. One that breaks sooner shows in the rate.
        }
    }

    private void Connect(Host west, Host east)
    {
        using Socket listener = east.Open(SocketType.Stream, Site.East.At(0));
        listener.Listen();

        // All connect before any fills the link, where a SYN could be lost.
        List<(Socket Client, Socket Server)> streams = [];
        for (int stream = 0; stream < Streams; stream++)
        {
            Socket client = Own(west.Open(SocketType.Stream, Site.West.At(0)));
            client.Connect(listener.LocalEndPoint!);
            streams.Add((client, Own(listener.Accept())));
        }

        foreach ((Socket client, Socket server) in streams)
        {
            _tasks.Add(RepeatAsync(block => client.SendAsync(block)));
            _tasks.Add(RepeatAsync(block => ReceiveAsync(server, block)));
        }
    }

    private async Task<int> ReceiveAsync(Socket server, byte[] block)
    {
        int length = await server.ReceiveAsync(block).ConfigureAwait(false);
        Interlocked.Add(ref _bytes, length);
        return length;
    }

    private Socket Own(Socket socket)
    {
        _sockets.Add(socket);

        // Otherwise the kernel would go on sending what is left in the buffer.
        socket.LingerState = new LingerOption(enable: true, seconds: 0);
        return socket;
    }
}
