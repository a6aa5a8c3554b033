using System.Runtime.InteropServices;
using Plait.Linux;

namespace Plait.Cli;

/// <summary>Turns SIGINT and SIGTERM into a token, so that a command can undo what it set up.</summary>
internal sealed class StopSignal : IDisposable
{
    private readonly CancellationTokenSource _source = new();
    private readonly PosixSignalRegistration[] _registrations;

    public unsafe StopSignal()
    {
        // A shell starts background jobs with SIGINT ignored, and .NET would leave it so.
        const int Interrupt = 2;
        const nint Default = 0, Ignore = 1;
        nint* action = stackalloc nint[32];
        if (Libc.sigaction(Interrupt, null, action) == 0 && action[0] == Ignore)
            Libc.signal(Interrupt, Default);
        _registrations = [PosixSignalRegistration.Create(PosixSignal.SIGINT, Handle), PosixSignalRegistration.Create(PosixSignal.SIGTERM, Handle)];
    }

    public CancellationToken Token => _source.Token;

    public void Stop() => _source.Cancel();

    public void Dispose() => Array.ForEach(_registrations, registration => registration.Dispose());

    private void Handle(PosixSignalContext context)
    {
        context.Cancel = true;
        Stop();
    }
}
