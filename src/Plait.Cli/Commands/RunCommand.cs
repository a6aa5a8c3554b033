using System.CommandLine;
using System.Net.Sockets;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.Extensions.Hosting.Systemd;
using Microsoft.Extensions.Logging;
using Plait.Cli.Metrics;
using Plait.Cli.Terminal;
using Plait.Linux;
using Plait.Model;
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
            ConsoleLog.Run(parsed.GetRequiredValue(format), log =>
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

        var systemd = new SystemdNotifier();
        Notify(systemd, "READY=1\nSTATUS=forwarding");
        WaitHandle[] signals = [stop.Token.WaitHandle, hangup];
        while (signals[WaitHandle.WaitAny(signals)] == hangup)
            Reload(node, systemd);

        Notify(systemd, "STOPPING=1");
        node.Drain(stop.Hurry);
        return ExitCode.Success;
    }

    // Not inlined, so that the description of the node is garbage once it returns.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static NodeHost? Start(string path, ILogger log) =>
        CheckCommand.Load(path) is { } config ? NodeHost.Start(path, config, log, MetricsServer.Open) : null;

    private static void Reload(NodeHost node, SystemdNotifier systemd)
    {
        // The clock is CLOCK_MONOTONIC, by which systemd tells this answer from an earlier one.
        Notify(systemd, $"RELOADING=1\nMONOTONIC_USEC={Clock.Now.Ticks / TimeSpan.TicksPerMicrosecond}");
        ReloadReport report = node.ReloadAsync(dryRun: false).GetAwaiter().GetResult();
        string status = report.Failure is { } why ? $"forwarding, but not reloaded: {why}" : "forwarding";
        Notify(systemd, $"READY=1\nSTATUS={UserText.Escape(status)}");
    }

    /// <summary>Tells systemd how the node is, if it asked (sd_notify(3)).</summary>
    private static void Notify(SystemdNotifier systemd, string state)
    {
        try
        {
            systemd.Notify(new ServiceState(state));
        }
        catch (Exception e) when (e is SocketException or ArgumentException)
        {
            // The node forwards whether or not anyone listens.
        }
    }

    private static void WriteReady()
    {
        try
        {
            // Console's writers share one lock, which a log line holds for as long as standard error is blocked.
            StandardOutput.TryWrite("ready\n"u8);
        }
        catch (SystemCallException)
        {
            // Standard output is closed or full, which need not stop the node.
        }
    }

    private static void StopAtEndOfInput(StopSignal stop)
    {
        using Stream input = Console.OpenStandardInput();
        input.CopyTo(Stream.Null);
        stop.Stop();
    }
}
