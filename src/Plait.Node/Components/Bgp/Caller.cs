using Plait.Bgp.Messages;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Node.Core;
using Message = Plait.Bgp.Messages.Message;

namespace Plait.Node.Components.Bgp;

/// <summary>A connection that a peer has opened, while its first message is awaited.</summary>
internal sealed class Caller(TcpSocket socket)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    private readonly byte[] _input = new byte[Message.MaxSize];
    private readonly TimeSpan _givesUpAt = Clock.Now + Patience;
    private int _received;

    public TcpSocket Socket => socket;

    public ReadOnlySpan<byte> Received => _input.AsSpan(0, _received);

    /// <summary>Returns false once the connection has ended, or has taken too long.</summary>
    public bool TryRead()
    {
        IoResult result = socket.Read(_input.AsSpan(_received));
        _received += Math.Max(result.Value, 0);
        return (result.Value > 0 || result.Error == Errno.EAGAIN) && Clock.Now < _givesUpAt;
    }

    public void Refuse(Notification why)
    {
        socket.Write(Message.ToBytes(MessageType.Notification, why.ToBytes()));
        socket.Dispose();
    }
}
