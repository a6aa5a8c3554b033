using System.Text.Json.Nodes;

namespace Plait.EndToEnd.Network;

/// <summary>
/// Runs <c>plait trace</c> and <c>plait capture</c>. What starts one returns once it sees every packet.
/// </summary>
internal static class Watching
{
    public static Command Trace(this PlaitNode node, params string[] options) =>
        new Command([Lab.Plait, "trace", "--control", node.Control, .. options]).Await("tracing on ");

    public static Command Capture(this PlaitNode node, params string[] options) =>
        new Command([Lab.Plait, "capture", "--control", node.Control, .. options]).Await("capturing on ");

    /// <summary>Ends it as Ctrl-C does.</summary>
    public static Command Stop(this Command watch)
    {
        Assert.True(watch.Signal(Command.Interrupt).Wait() == 0, watch.Errors);
        return watch;
    }

    /// <summary>Waits for the end of a <c>trace --json</c>.</summary>
    public static JsonNode[] Packets(this Command trace)
    {
        Assert.True(trace.Wait(seconds: 30) == 0, trace.Errors);
        return
        [
            .. trace.Output.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => JsonNode.Parse(line)!),
        ];
    }

    /// <summary>Acts while every thread of the process stands still.</summary>
    public static void WhilePaused(this Command process, Action action)
    {
        process.Signal(Command.Pause);
        try
        {
            Eventually.Holds(() =>
                Assert.DoesNotMatch(
                    "(?m)^[^T]",
                    Command
                        .Check("sh", "-c", "cat /proc/$0/task/*/stat 2>/dev/null | sed 's/.*) //'", $"{process.Id}")
                        .TrimEnd()
                )
            );
            action();
        }
        finally
        {
            process.Signal(Command.Continue);
        }
    }
}
