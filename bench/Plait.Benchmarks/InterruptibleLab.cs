using System.Runtime.InteropServices;
using Plait.EndToEnd.Network;

namespace Plait.Benchmarks;

/// <summary>Holds a lab, whose processes and namespaces also go when a signal such as Ctrl-C's ends the program.</summary>
internal sealed class InterruptibleLab : IDisposable
{
    private readonly Lock _disposing = new();
    private readonly PosixSignalRegistration[] _handlers;
    private bool _isDisposed;

    public InterruptibleLab()
    {
        PosixSignal[] signals = [PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP];
        _handlers = [.. signals.Select(signal => PosixSignalRegistration.Create(signal, OnSignal))];
    }

    public Lab Lab { get; } = new();

    public void Dispose()
    {
        DisposeLab();
        Array.ForEach(_handlers, handler => handler.Dispose());
    }

    private void OnSignal(PosixSignalContext context)
    {
        // The program ends when this returns. The lock is kept, so that the main thread cannot go on to another lab.
        _disposing.Enter();
        DisposeLab();
    }

    private void DisposeLab()
    {
        lock (_disposing)
        {
            if (!_isDisposed)
                Lab.Dispose();
            _isDisposed = true;
        }
    }
}
