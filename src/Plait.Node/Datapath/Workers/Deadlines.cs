using Plait.Engine.Pipeline;
using Plait.Linux;
using Plait.Node.Core;

namespace Plait.Node.Datapath.Workers;

/// <summary>
/// Wakes a worker when a packet that is held for ordering has waited its time, or when a measurement is due.
/// </summary>
internal sealed class Deadlines(Forwarder forwarder) : IDisposable
{
    private readonly TimerFd _timer = new();
    private TimeSpan? _armedFor,
        _readsUntil;

    public int Timer => _timer.Number;

    public void ClearTimer()
    {
        _timer.Clear();
        _armedFor = null;
    }

    /// <summary>
    /// Expires what is due, and sets the timer. Call it after each round of turns. Returns whether the worker must look
    /// for input at once, and call again.
    /// </summary>
    public bool Keep(bool hadInput)
    {
        if (forwarder.Deadline is not { } due)
            return false;

        TimeSpan now = Clock.Now;
        if (due <= now)
        {
            // A worker that was kept off its core may have the missing packets in its queues, in good time.
            // So it reads on while there is input, for as long again as it is late.
            if (hadInput && now < (_readsUntil ??= now + (now - due)))
                return true;
            forwarder.Now = now;
            _readsUntil = null;
            forwarder.Expire();
            forwarder.Flush();
        }

        if (forwarder.Deadline is { } next && !(_armedFor <= next))
        {
            _timer.Set(next - now);
            _armedFor = next;
        }

        return false;
    }

    public void Dispose() => _timer.Dispose();
}
