using System.CommandLine;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.Extensions.Logging;
using Plait.Node.Core;
using Plait.Node.Hosting;

namespace Plait.Cli.Commands;

internal static class RunCommand
{
    public const string UntilEofOption = "--until-eof";

    public static Command Create()
    {
        Argument<string> file = CheckCommand.FileArgument();
        var untilEof = new Option<bool>(UntilEofOption)
        {
            Description =
                "Also stop when standard input ends, so that the node never outlives the program that started it.",
        };
        Option<string> format = ConsoleLog.FormatOption();
        var command = new Command(
            "run",
            "Run a node until SIGTERM or SIGINT. Prints 'ready' once it forwards. SIGHUP reloads the file."
        )
        {
            file,
            untilEof,
            format,
        };
        command.SetAction(parsed =>
            ConsoleLog.Run(parsed.GetValue(format), log =>
                Run(parsed.GetRequiredValue(file), parsed.GetValue(untilEof), log)
            )
        );
        return command;
    }

    private static int Run(string path, bool untilEof, ILogger log)
    {
        using var stop = new StopSignal();
        using var hangup = new AutoResetEvent(false);
        using PosixSignalRegistration registration = Signals.Catch(Signals.Hangup, () => hangup.Set());
        using NodeHost? node = Start(path, log);
        if (node is null)
            return ExitCode.BadInput;

        GcPolicy.ReleaseAll();
        node.Serve();
        if (untilEof)
            new Thread(() => StopAtEndOfInput(stop)) { IsBackground = true }.Start();
        WriteReady();
        ServiceManager.Ready("forwarding");
        while (WaitHandle.WaitAny([stop.Token.WaitHandle, hangup]) == 1)
        {
            ServiceManager.Reloading();
            ServiceManager.Ready(
                node.ReloadAsync(dryRun: false).GetAwaiter().GetResult().Failure is { } why
                    ? $"forwarding, but not reloaded: {why}"
                    : "forwarding"
            );
        }

        ServiceManager.Stopping();
        return ExitCode.Success;
    }

    // Not inlined, so that the description of the node is garbage once it returns.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static NodeHost? Start(string path, ILogger log) =>
        CheckCommand.Load(path) is { } config ? NodeHost.Start(path, config, log) : null;

    // Console's writers share one lock, which a log line holds for as long as standard error is blocked.
    private static unsafe void WriteReady()
    {
        ReadOnlySpan<byte> line = "ready\n"u8;
        fixed (byte* bytes = line)
            _ = Linux.Libc.write(1, bytes, line.Length);
    }

    private static void StopAtEndOfInput(StopSignal stop)
    {
        using Stream input = Console.OpenStandardInput();
        input.CopyTo(Stream.Null);
        stop.Stop();
    }
}
