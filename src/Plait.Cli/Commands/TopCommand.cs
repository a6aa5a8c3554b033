using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using Plait.Cli.Terminal;
using Plait.Cli.Top;
using Plait.Config.Sections;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

internal static class TopCommand
{
    private static readonly TimeSpan MinInterval = TimeSpan.FromMilliseconds(10);
    private static readonly TimeSpan KeyPoll = TimeSpan.FromMilliseconds(100);

    public static Command Create()
    {
        var interval = new Option<TimeSpan?>("--interval")
        {
            Description = "The time between frames, such as 200ms or 5s. The default is 1s.",
            HelpName = "TIME",
            CustomParser = ParseInterval,
        };
        var count = new Option<int?>("--count")
        {
            Description = "Stop after this many frames.",
            HelpName = "N",
            CustomParser = ParseCount,
        };
        var command = new Command(
            "top",
            "Watch a running node's rates and drops, until q or Ctrl-C. Into a pipe, prints one frame after another."
        )
        {
            interval,
            count,
        };
        var node = new WhichNode(command);
        command.SetAction(parsed =>
            Run(node.Socket(parsed), parsed.GetValue(interval) ?? TimeSpan.FromSeconds(1), parsed.GetValue(count))
        );
        return command;
    }

    private static int Run(string socket, TimeSpan interval, int? count)
    {
        using var stop = new StopSignal();
        using var screen = new Screen();
        var rates = new Rates();
        try
        {
            // The first sample gives no rates, and is no frame.
            for (long frames = 0; ; frames++)
            {
                TimeSpan asked = Clock.Now;
                rates.Take(Ask(socket, stop.Token), asked);
                if ((frames > 0 || screen.IsTerminal) && !screen.Draw(rates))
                    return ExitCode.Success;
                if (frames == count || !WaitUntil(asked + interval, screen, rates, stop.Token))
                    return ExitCode.Success;
            }
        }
        catch (OperationCanceledException)
        {
            return ExitCode.Success;
        }
    }

    // On another thread, so that a node which hangs cannot keep Ctrl-C from working.
    private static NodeStatus Ask(string socket, CancellationToken stop) =>
        Task.Run(() => ControlClient.Show(socket, TableRows.None)).WaitAsync(stop).GetAwaiter().GetResult();

    /// <summary>Returns false if the user asks to quit before then.</summary>
    private static bool WaitUntil(TimeSpan due, Screen screen, Rates rates, CancellationToken stop)
    {
        for (TimeSpan left = due - Clock.Now; left > TimeSpan.Zero; left = due - Clock.Now)
        {
            // A wait is rounded down to whole milliseconds.
            TimeSpan wait = screen.IsTerminal && left > KeyPoll ? KeyPoll : left + TimeSpan.FromMilliseconds(1);
            if (stop.WaitHandle.WaitOne(wait) || !screen.Tend(rates))
                return false;
        }

        return true;
    }

    private static TimeSpan? ParseInterval(ArgumentResult result) =>
        Duration.Parse(result.Tokens[0].Value) is { } time && time >= MinInterval
            ? time
            : Refuse<TimeSpan>(result, "--interval must be a time from 10ms to 1h with its unit, such as 2s");

    private static int? ParseCount(ArgumentResult result) =>
        int.TryParse(result.Tokens[0].Value, CultureInfo.InvariantCulture, out int frames) && frames > 0
            ? frames
            : Refuse<int>(result, "--count must be a whole number from 1 up");

    private static T? Refuse<T>(ArgumentResult result, string rule)
        where T : struct
    {
        result.AddError($"{rule}, but is {UserText.Quote(result.Tokens[0].Value)}.");
        return null;
    }
}
