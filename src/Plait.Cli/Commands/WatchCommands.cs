using System.CommandLine;
using Plait.Cli.Terminal;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

/// <summary><c>plait trace</c> and <c>plait capture</c>, which take the same filter.</summary>
internal static class WatchCommands
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(3);

    public static Command Trace()
    {
        var trace = new NodeCommand(
            "trace",
            "Tell each decision that a running node takes on the next packets that match."
        );
        var selection = AddSelectionOptions(trace, $"The default is {TraceRequest.DefaultCount}; 0 is no limit.");
        var json = trace.Flag("json", "Print one JSON object for each packet.");
        trace.Command.SetAction(parsed =>
        {
            var request = new TraceRequest(selection(parsed), parsed.GetValue(json));
            return Run(trace, parsed, request, StandardOutput.TryWrite);
        });
        return trace.Command;
    }

    public static Command Capture()
    {
        var capture = new NodeCommand(
            "capture",
            "Write a running node's packets as pcapng, with the reason on each one that is dropped."
        );
        var selection = AddSelectionOptions(capture, "The default is no limit.");
        var path = new Option<string>("--output", "-w")
        {
            Description = "The file to write. The default, -, is standard output.",
            HelpName = "FILE",
        };
        capture.Command.Options.Add(path);
        capture.Command.SetAction(parsed =>
        {
            var request = new CaptureRequest(selection(parsed));
            if (parsed.GetValue(path) is { } file and not "-")
                return ToFile(capture, parsed, request, file);
            if (!Console.IsOutputRedirected)
                throw new UsageException(
                    "a capture is no text; give --output FILE, or pipe it, as in 'plait capture | wireshark -k -i -'"
                );
            return Run(capture, parsed, request, StandardOutput.TryWrite);
        });
        return capture.Command;
    }

    /// <summary>Adds the options that choose packets, and returns what reads them.</summary>
    private static Func<ParseResult, PacketSelection> AddSelectionOptions(NodeCommand command, string defaultCount)
    {
        var tunnel = command.Text("tunnel", "NAME", "Only packets of this tunnel.");
        var link = command.Text("interface", "NAME", "Only packets of this interface.");
        var label = command.Number("label", "LABEL", "Only packets with this label in their stack.");
        var host = command.Text("host", "ADDRESS", "Only packets from or to this address or prefix, inner or outer.");
        var protocol = command.Text(
            "protocol",
            "PROTOCOL",
            "Only packets of this inner protocol: a name such as tcp, or a number."
        );
        var port = command.Number("port", "PORT", "Only packets from or to this inner port.");
        var dropped = command.Flag("dropped", "Only packets that are dropped.");
        var reason = command.Text(
            "reason",
            "REASON",
            "Only packets that are dropped for this reason, such as no-route."
        );
        var count = command.Number("count", "N", $"Stop after this many packets. {defaultCount}", "-c");
        var duration = command.Time("duration", "Stop after this time, such as 10s.");
        return parsed => new PacketSelection
        {
            Tunnel = parsed.GetValue(tunnel),
            Interface = parsed.GetValue(link),
            Label = parsed.GetValue(label),
            Host = parsed.GetValue(host),
            Protocol = parsed.GetValue(protocol),
            Port = parsed.GetValue(port),
            Dropped = parsed.GetValue(dropped),
            Reason = parsed.GetValue(reason),
            Count = parsed.GetValue(count),
            Duration = parsed.GetValue(duration),
        };
    }

    // A write to a reader that has stopped never returns, and Ctrl-C must still work.
    private static int Run(
        NodeCommand command,
        ParseResult parsed,
        Request request,
        Func<ReadOnlySpan<byte>, bool> output
    )
    {
        using var stop = new StopSignal();
        using var giveUp = new Timer(_ => Environment.Exit(ExitCode.Interrupted));
        using CancellationTokenRegistration stopping = stop.Token.Register(() =>
            giveUp.Change(Patience, Timeout.InfiniteTimeSpan)
        );
        return command.Send(parsed, request, output);
    }

    // The file is made only once the node has taken the request, so that a mistake costs no earlier capture.
    private static int ToFile(NodeCommand capture, ParseResult parsed, Request request, string path)
    {
        FileStream? file = null;
        try
        {
            return Run(capture, parsed, request, bytes =>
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
