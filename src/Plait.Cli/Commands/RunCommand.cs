using System.CommandLine;
using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Node;
using Plait.Node.Control;

namespace Plait.Cli.Commands;

internal static class RunCommand
{
    public const string UntilEofOption = "--until-eof";

    // A killed node keeps its sockets and devices for a moment, while the kernel closes them.
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    public static Command Create()
    {
        Argument<string> file = CheckCommand.FileArgument();
        var untilEof = new Option<bool>(UntilEofOption) { Description = "Also stop when standard input ends, so that the node never outlives the program that started it." };
        var command = new Command("run", "Run a node until SIGTERM or SIGINT. Prints 'ready' once it forwards.") { file, untilEof };
        command.SetAction(parsed => Run(parsed.GetRequiredValue(file), parsed.GetValue(untilEof)));
        return command;
    }

    private static int Run(string path, bool untilEof)
    {
        using var stop = new StopSignal();
        using ILoggerFactory logs = ConsoleLog.CreateFactory();
        ILogger log = logs.CreateLogger("plait");
        using var hangup = PosixSignalRegistration.Create(PosixSignal.SIGHUP, context =>
        {
            context.Cancel = true;
            log.HangupIgnored();
        });

        if (Start(path, log) is not var (control, node))
            return ExitCode.BadInput;

        using (control)
        using (node)
        {
            // Reading a large file leaves far more garbage than the tables take.
            GC.Collect(2, GCCollectionMode.Aggressive, blocking: true, compacting: true);
            control.Serve(node);
            if (untilEof)
                new Thread(() => StopAtEndOfInput(stop)) { IsBackground = true }.Start();
            WriteReady();
            stop.Token.WaitHandle.WaitOne();
        }

        return ExitCode.Success;
    }

    // Not inlined, so that the description of the node is garbage once it returns.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static (ControlServer Control, RunningNode Node)? Start(string path, ILogger log)
    {
        if (CheckCommand.Load(path) is not NodeConfig config)
            return null;

        ControlServer control = Patiently(() => ControlServer.Claim(config.Node));
        try
        {
            return (control, Patiently(() => RunningNode.Start(config, log)));
        }
        catch (NodeException)
        {
            control.Dispose();
            throw;
        }
    }

    private static T Patiently<T>(Func<T> acquire)
    {
        for (var waited = Stopwatch.StartNew(); ; Thread.Sleep(50))
        {
            try
            {
                return acquire();
            }
            catch (NodeException e) when (e.IsInUse && waited.Elapsed < Grace)
            {
            }
        }
    }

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
