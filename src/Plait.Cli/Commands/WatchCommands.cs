using System.CommandLine;
using Plait.Node.Core;
using Plait.Node.Management.Control;
using Plait.Node.Management.Watching;

namespace Plait.Cli.Commands;

/// <summary><c>plait trace</c> and <c>plait capture</c>, which take the same filter.</summary>
internal static class WatchCommands
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(3);

    public static Command Trace()
    {
        NodeCommand trace = Filtered(
                "trace",
                "Tell each decision that a running node takes on the next packets that match.",
                $"The default is {Tracer.UsualCount}; 0 is no limit."
            )
            .Flag("json", "Print one JSON object for each packet.");
        trace.Command.SetAction(parsed => Run(trace, parsed, NodeCommand.Print));
        return trace.Command;
    }

    public static Command Capture()
    {
        NodeCommand capture = Filtered(
            "capture",
            "Write a running node's packets as pcapng, with the reason on each one that is dropped.",
            "The default is no limit."
        );
        var path = new Option<string>("--output", "-w")
        {
            Description = "The file to write. The default, -, is standard output.",
            HelpName = "FILE",
        };
        capture.Command.Options.Add(path);
        capture.Command.SetAction(parsed =>
            parsed.GetValue(path) is { } file and not "-" ? ToFile(capture, parsed, file)
            : Console.IsOutputRedirected ? Run(capture, parsed, NodeCommand.Print)
            : throw new UsageException(
                "a capture is no text; give --output FILE, or pipe it, as in 'plait capture | wireshark -k -i -'"
            )
        );
        return capture.Command;
    }

    private static NodeCommand Filtered(string name, string description, string usualCount) =>
        new NodeCommand(name, description)
            .Value("tunnel", "NAME", "Only packets of this tunnel.")
            .Value("interface", "NAME", "Only packets of this interface.")
            .Value("label", "LABEL", "Only packets with this label in their stack.")
            .Value("host", "ADDRESS", "Only packets from or to this address or prefix, inner or outer.")
            .Value("protocol", "PROTOCOL", "Only packets of this inner protocol: a name such as tcp, or a number.")
            .Value("port", "PORT", "Only packets from or to this inner port.")
            .Flag("dropped", "Only packets that are dropped.")
            .Value("reason", "REASON", "Only packets that are dropped for this reason, such as no-route.")
            .Value("count", "N", $"Stop after this many packets. {usualCount}", "-c")
            .Time("duration", "Stop after this time, such as 10s.");

    // A write to a reader that has stopped never returns, and Ctrl-C must still work.
    private static int Run(NodeCommand command, ParseResult parsed, Func<byte[], bool> output)
    {
        using var stop = new StopSignal();
        using var giveUp = new Timer(_ => Environment.Exit(ExitCode.Interrupted));
        using CancellationTokenRegistration stopping = stop.Token.Register(() =>
            giveUp.Change(Patience, Timeout.InfiniteTimeSpan)
        );
        return command.Run(parsed, output);
    }

    // The file is made only once the node has taken the request, so that a mistake costs no earlier capture.
    private static int ToFile(NodeCommand capture, ParseResult parsed, string path)
    {
        FileStream? file = null;
        try
        {
            return Run(capture, parsed, bytes =>
            {
                file ??= new FileStream(
                    path,
                    new FileStreamOptions
                    {
                        Mode = FileMode.Create,
                        Access = FileAccess.Write,
                        Share = FileShare.ReadWrite,
                        BufferSize = 0,
                        UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite,
                    }
                );
                file.Write(bytes);
                return true;
            });
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new NodeException($"cannot write {path}: {e.Message}");
        }
        finally
        {
            file?.Dispose();
        }
    }
}
