using Plait.Node.Core;

namespace Plait.Node.Components.Bgp;

/// <summary>Sends one connection's keepalives on time, whatever the control thread is doing.</summary>
internal sealed class KeepaliveThread : IDisposable
{
    private readonly ManualResetEventSlim _stop = new(false, spinCount: 0);
    private readonly Thread _thread;

    public KeepaliveThread(SessionWriter writer, TimeSpan holdTime)
    {
        writer.StartKeepalives(holdTime, Clock.Now);
        _thread = new Thread(() => Run(writer)) { Name = "plait-keepalive", IsBackground = true };
        _thread.Start();
    }

    /// <summary>Returns once the thread writes no more, so that the socket can be closed.</summary>
    public void Dispose()
    {
        _stop.Set();
        _thread.Join();
        _stop.Dispose();
    }

    private void Run(SessionWriter writer)
    {
        TimeSpan due = writer.KeepAlive(Clock.Now);
        while (!_stop.Wait(Clock.MillisecondsUntil(due)))
            due = writer.KeepAlive(Clock.Now);
    }
}
