using System.Net.Sockets;
using System.Text;
using Plait.Linux;
using Plait.Node.Core;

namespace Plait.Node.Management.Control;

/// <summary>
/// The path of a Unix socket, reached through its open folder, since a socket address holds only 107 bytes.
/// </summary>
internal sealed class SocketPath : IDisposable
{
    private const int MaxAddressBytes = 107;
    private const int MaxNameBytes = 80;

    // The operations of flock(2).
    private const int LockExclusive = 2;
    private const int LockWithoutWaiting = 4;
    private const int Unlock = 8;

    private readonly Descriptor _folder;

    public SocketPath(string path)
    {
        string name = Path.GetFileName(path);
        if (Encoding.UTF8.GetByteCount(name) > MaxNameBytes)
            throw new NodeException(
                $"the control socket's file name is over the limit of {MaxNameBytes} bytes; shorten the node's 'name', or set 'control'"
            );

        _folder = Descriptor.Open(Path.GetDirectoryName(Path.GetFullPath(path)) ?? "/", Libc.ReadOnly);
        Short = Encoding.UTF8.GetByteCount(path) <= MaxAddressBytes ? path : $"/proc/self/fd/{_folder.Number}/{name}";
    }

    public string Short { get; }

    /// <summary>
    /// Runs an action while no other node may in this folder. A lock that something else holds for long is done
    /// without.
    /// </summary>
    public T WithFolderLocked<T>(Func<T> action)
    {
        for (int tries = 0; tries < 100 && !TryLock(); tries++)
            Thread.Sleep(10);
        try
        {
            return action();
        }
        finally
        {
            _ = Libc.flock(_folder.Number, Unlock);
        }
    }

    public Socket Connect() =>
        Descriptor.SetUp(NewSocket(), socket => socket.Connect(new UnixDomainSocketEndPoint(Short)));

    /// <summary>Whether a process listens here.</summary>
    public bool IsLive()
    {
        try
        {
            Connect().Dispose();
            return true;
        }
        catch (SocketException e)
        {
            return e.SocketErrorCode is SocketError.WouldBlock or SocketError.TimedOut;
        }
    }

    /// <summary>Listens, for the owner alone. Closing the socket deletes its file, so this must outlive it.</summary>
    public Socket Listen() => Descriptor.SetUp(NewSocket(), socket =>
        {
            socket.Bind(new UnixDomainSocketEndPoint(Short));
            File.SetUnixFileMode(Short, UnixFileMode.UserRead | UnixFileMode.UserWrite);
            socket.Listen();
        });

    public void Dispose() => _folder.Dispose();

    /// <summary>Returns false only if another has the folder's lock.</summary>
    private bool TryLock() =>
        Libc.Result(Libc.flock(_folder.Number, LockExclusive | LockWithoutWaiting)).Error != Errno.EAGAIN;

    private static Socket NewSocket() =>
        new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified)
        {
            SendTimeout = 5000,
            ReceiveTimeout = 30_000,
        };
}
