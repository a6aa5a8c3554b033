using System.Net;
using System.Net.Sockets;
using static Plait.Testing.BgpBytes;

namespace Plait.EndToEnd.Network;

/// <summary>A reflector that the test plays itself, for one client.</summary>
internal sealed class Reflector
{
    private readonly Lab _lab;
    private readonly Socket _listener;
    private readonly List<byte> _received = [];
    private Socket? _session;

    public Reflector(Host host, string address)
    {
        _lab = host.Lab;
        _listener = _lab.Own(
            host.Namespace.Run(() =>
                new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { ReceiveTimeout = 30_000 }
            )
        );
        _listener.Bind(new IPEndPoint(IPAddress.Parse(address), 179));
        _listener.Listen();
    }

    /// <summary>The connection that <see cref="Accept"/> took last.</summary>
    public Socket Connection => _session!;

    /// <summary>Takes the client's next connection, and opens a session, which by default has no hold timer.</summary>
    public Reflector Accept(int holdSeconds = 0)
    {
        _session = _lab.Own(_listener.Accept());
        return Send(Open(hold: holdSeconds), Keepalive);
    }

    public Reflector Send(params byte[][] messages)
    {
        _session!.Send([.. messages.SelectMany(message => message)]);
        return this;
    }

    /// <summary>Waits until the client has sent these bytes, and forgets all up to their end.</summary>
    public void Hears(byte[] bytes) =>
        Eventually.Holds(() =>
        {
            byte[] more = new byte[_session!.Available];
            _received.AddRange(more.Length == 0 ? [] : more[.._session.Receive(more)]);
            int at = _received.ToArray().AsSpan().IndexOf(bytes);
            Assert.True(at >= 0, $"no {Convert.ToHexString(bytes)} in {Convert.ToHexString([.. _received])}");
            _received.RemoveRange(0, at + bytes.Length);
        });
}
