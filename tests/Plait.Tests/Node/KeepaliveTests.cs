using System.Net;
using System.Net.Sockets;
using System.Text;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Config;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Node.Components;
using Plait.Node.Components.Bgp;
using Plait.Node.Datapath.Devices;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Node;

public sealed class KeepaliveTests
{
    private const int HeaderSize = 19;

    private readonly List<byte> _stream = [];
    private readonly SessionWriter _writer;
    private int _room = int.MaxValue;

    public KeepaliveTests()
    {
        _writer = new SessionWriter(Write);
        _writer.StartKeepalives(Seconds(9), Seconds(0));
    }

    [Fact]
    public void Keepalives_go_at_a_third_of_the_hold_time()
    {
        Assert.Equal(Seconds(3), _writer.KeepAlive(Seconds(2.9)));
        Assert.Empty(_stream);
        Assert.Equal(Seconds(6), _writer.KeepAlive(Seconds(3)));
        Assert.Equal(Seconds(9), _writer.KeepAlive(Seconds(6)));
        Assert.Equal([.. Keepalive, .. Keepalive], _stream);
    }

    [Fact]
    public void A_keepalive_never_lands_inside_another_message_nor_piles_up_behind_it()
    {
        byte[] update = Announce("198.19.2.0/24", "198.18.0.2", 200);
        _room = 10;
        _writer.Send(update, Seconds(1));
        _room = 10;
        _writer.KeepAlive(Seconds(3));
        Assert.True(_writer.IsBacklogged);

        // The stream takes the rest of the update, and half of the keepalive.
        _room = update.Length - 10;
        _writer.KeepAlive(Seconds(6));
        _room = int.MaxValue;
        _writer.Send(update, Seconds(7));

        Assert.Equal([.. update, .. Keepalive, .. update], _stream);
        Assert.False(_writer.IsBacklogged);
    }

    [Fact]
    public void Keepalives_stop_once_the_control_thread_has_stayed_away_a_minute_longer_than_the_hold_time()
    {
        _writer.Send([], Seconds(100));
        _writer.KeepAlive(Seconds(169));
        Assert.Equal(Keepalive, _stream);
        _writer.KeepAlive(Seconds(172));
        Assert.Equal(Keepalive, _stream);

        _writer.Send([], Seconds(173));
        _writer.KeepAlive(Seconds(175));
        Assert.Equal([.. Keepalive, .. Keepalive], _stream);
    }

    [Fact]
    public void A_session_outlives_a_control_thread_that_is_busy_for_longer_than_the_hold_time()
    {
        using var listener = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        listener.ReceiveTimeout = 30_000;
        listener.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        listener.Listen();
        string file = $$$"""
            version: 1
            source-ports: 1
            interfaces: {red: {}}
            bgp:
              as: 65000
              local: 127.{{{Random.Shared.Next(1, 255)}}}.{{{Random.Shared.Next(256)}}}.1
              reflectors: {address: 127.0.0.1, port: {{{((IPEndPoint)listener.LocalEndPoint!).Port}}}}
              vpns: {interface: red, rd: "65000:1", import: "65000:1"}
            """;
        using var red = new MemoryInterface();
        using NodeRuntime node = NodeRuntime.Start(
            ConfigFile.Parse(Encoding.UTF8.GetBytes(file), "node.yaml").Config!,
            NullLogger.Instance,
            new Dictionary<string, IPacketDevice> { ["red"] = red }
        );
        using var reflector = new NetworkStream(listener.Accept(), ownsSocket: true) { ReadTimeout = 30_000 };
        reflector.Write([.. Open(hold: 3), .. Keepalive]);
        while (!ReadMessage(reflector).SequenceEqual(Update(Unreach([], v6: true))))
            continue;

        // The callback runs on the control thread, which can therefore neither read nor write.
        node.Send(_ =>
        {
            AnswerKeepalives(reflector, count: 5);
            return _ => { };
        });

        // A hold timer that had expired would send a NOTIFICATION here.
        AnswerKeepalives(reflector, count: 1);
    }

    private static TimeSpan Seconds(double seconds) => TimeSpan.FromSeconds(seconds);

    private static void AnswerKeepalives(Stream reflector, int count)
    {
        for (int i = 0; i < count; i++)
        {
            Assert.Equal(Keepalive, ReadMessage(reflector));
            reflector.Write(Keepalive);
        }
    }

    private static byte[] ReadMessage(Stream stream)
    {
        byte[] message = new byte[HeaderSize];
        stream.ReadExactly(message);
        Array.Resize(ref message, (message[16] << 8) | message[17]);
        stream.ReadExactly(message.AsSpan(HeaderSize));
        return message;
    }

    private IoResult Write(ReadOnlySpan<byte> bytes)
    {
        int taken = Math.Min(bytes.Length, _room);
        _room -= taken;
        _stream.AddRange(bytes[..taken]);
        return taken == 0 ? IoResult.From(Errno.EAGAIN) : new IoResult(taken);
    }
}
