using System.Net.Sockets;
using Plait.Node.Core;

namespace Plait.Node.Management.Control;

/// <summary>
/// Serves a bounded number of a listening socket's clients side by side. The rest wait their turn in the kernel's
/// backlog. While some wait, a client that has stalled is cut off to make room.
/// </summary>
internal sealed class ClientQueue(int capacity)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(10);

    // Oldest first.
    private readonly List<ClientStream> _served = [];
    private TimeSpan? _crowdedSince;

    /// <summary>Accepts clients until the listener is closed.</summary>
    public async Task ServeAsync(Socket listener, Func<ClientStream, Task> answer)
    {
        while (!listener.SafeHandle.IsClosed)
        {
            try
            {
                var client = new ClientStream(await listener.AcceptAsync());
                while (!TryAdmit(client))
                    await Task.Delay(Pause);
                if (!listener.Poll(TimeSpan.Zero, SelectMode.SelectRead))
                    _crowdedSince = null;
                _ = AnswerAsync(client, answer);
            }
            catch (Exception e)
                when (e is SocketException or IOException or ObjectDisposedException or OutOfMemoryException)
            {
                // Closed, or out of descriptors or memory for now.
                await Task.Delay(10 * Pause);
            }
        }
    }

    /// <summary>Gives a client's place to the next. It is no longer counted, or cut off.</summary>
    public void Release(ClientStream client)
    {
        lock (_served)
            _served.Remove(client);
    }

    private bool TryAdmit(ClientStream client)
    {
        lock (_served)
        {
            if (_served.Count == capacity)
            {
                _crowdedSince ??= Clock.Now;
                if (ChooseToCutOff() is not { } stalled)
                    return false;
                _served.Remove(stalled);
                stalled.Socket.Dispose();
            }

            _served.Add(client);
            return true;
        }
    }

    private ClientStream? ChooseToCutOff()
    {
        // A crowd of silent clients has had its time in the backlog. To give each the same again would keep others out
        // for long.
        if (Clock.Now - _crowdedSince >= Patience && _served.Count(client => client.IsSilent) > capacity / 2)
            return _served[0];
        return _served.Find(client => client.Stall >= Patience);
    }

    private async Task AnswerAsync(ClientStream client, Func<ClientStream, Task> answer)
    {
        try
        {
            await Task.Yield();
            await answer(client);
        }
        catch (Exception e)
            when (e is IOException or SocketException or OperationCanceledException or ObjectDisposedException)
        {
            // The client left, was too slow, or made room for another.
        }
        finally
        {
            Release(client);
            await client.DisposeAsync();
        }
    }
}
