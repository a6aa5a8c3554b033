using System.Runtime.InteropServices;
using Plait.Linux;

namespace Plait.Cli.Terminal;

internal static class Signals
{
    public const int Hangup = 1,
        Interrupt = 2,
        Terminate = 15;

    /// <summary>Handles a signal in place of its usual effect, even one that the parent ignored.</summary>
    public static unsafe PosixSignalRegistration Catch(int signal, Action handle)
    {
        // nohup ignores SIGHUP, and a shell's background jobs SIGINT. .NET would leave them so.
        const nint Default = 0,
            Ignore = 1;
        nint* action = stackalloc nint[32];
        if (Libc.sigaction(signal, null, action) == 0 && action[0] == Ignore)
            Libc.signal(signal, Default);
        return PosixSignalRegistration.Create((PosixSignal)signal, context =>
        {
            context.Cancel = true;
            handle();
        });
    }
}
