using System.Net.Sockets;
using Plait.Node.Core;

namespace Plait.Node.Management.Control;

/// <summary>A server's connection to one client, which knows how long the client has kept it waiting.</summary>
internal sealed class ClientStream(Socket socket) : NetworkStream(socket, ownsSocket: true)
{
    private const long NotWaiting = long.MaxValue;

    private long _waitingSince = NotWaiting;
    private volatile bool _isSilent;

    /// <summary>How long the read or write in hand has waited. Not above zero if there is none.</summary>
    public TimeSpan Stall => Clock.Now - new TimeSpan(Volatile.Read(ref _waitingSince));

    /// <summary>Whether the server is waiting for the client to say something.</summary>
    public bool IsSilent => _isSilent;

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        Volatile.Write(ref _waitingSince, Clock.Now.Ticks);
        ValueTask<int> reading = base.ReadAsync(buffer, cancellationToken);
        _isSilent = !reading.IsCompleted;
        int read = await reading;
        _isSilent = false;
        Volatile.Write(ref _waitingSince, NotWaiting);
        return read;
    }

    public override async ValueTask WriteAsync(
        ReadOnlyMemory<byte> buffer,
        CancellationToken cancellationToken = default
    )
    {
        Volatile.Write(ref _waitingSince, Clock.Now.Ticks);
        await base.WriteAsync(buffer, cancellationToken);
        Volatile.Write(ref _waitingSince, NotWaiting);
    }
}
