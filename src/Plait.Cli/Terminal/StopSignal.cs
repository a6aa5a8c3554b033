using System.Runtime.InteropServices;

namespace Plait.Cli.Terminal;

/// <summary>Turns SIGINT and SIGTERM into a token, so that a command can undo what it set up.</summary>
internal sealed class StopSignal : IDisposable
{
    private readonly CancellationTokenSource _source = new();
    private readonly CancellationTokenSource _hurry = new();
    private readonly PosixSignalRegistration[] _registrations;

    public StopSignal() =>
        _registrations = [Signals.Catch(Signals.Interrupt, Hear), Signals.Catch(Signals.Terminate, Hear)];

    public CancellationToken Token => _source.Token;

    /// <summary>Is cancelled by a signal that comes while the command is stopping already.</summary>
    public CancellationToken Hurry => _hurry.Token;

    public void Stop() => _source.Cancel();

    public void Dispose() => Array.ForEach(_registrations, registration => registration.Dispose());

    private void Hear() => (Token.IsCancellationRequested ? _hurry : _source).Cancel();
}
