using System.Runtime.InteropServices;

namespace Plait.Cli.Terminal;

/// <summary>Turns SIGINT and SIGTERM into a token, so that a command can undo what it set up.</summary>
internal sealed class StopSignal : IDisposable
{
    private readonly CancellationTokenSource _source = new();
    private readonly PosixSignalRegistration[] _registrations;

    public StopSignal() =>
        _registrations = [Signals.Catch(Signals.Interrupt, Stop), Signals.Catch(Signals.Terminate, Stop)];

    public CancellationToken Token => _source.Token;

    public void Stop() => _source.Cancel();

    public void Dispose() => Array.ForEach(_registrations, registration => registration.Dispose());
}
