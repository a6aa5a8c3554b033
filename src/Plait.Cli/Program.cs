using System.CommandLine;
using System.CommandLine.Parsing;
using Plait.Cli.Commands;
using Plait.Cli.Demo;
using Plait.Cli.Lab;
using Plait.Model;
using Plait.Node.Core;
using Plait.Node.Management.Control;

// The entry point of the plait command. Each class in Commands defines a command, with its options.
//
// - "run" starts a NodeHost, and gives it a log (ConsoleLog) and an endpoint for its metrics (the folder Metrics).
// - "show" and "top" get a running node's status records through ControlClient. The folders Show and Top lay them out.
// - "reload", "trace", "ping" and the like are NodeCommands, which send a Request and print what the node replies.
// - The other commands need no node: they read a file, a capture or the host, or start their own (Lab and Demo).
//
// A command returns an ExitCode, or throws one of the exceptions that are turned into a line at the end of this file.
var root = new RootCommand("Plait routes MPLS, IP, BIER and DetNet traffic through UDP tunnels.")
{
    DemoCommand.Create(),
    LabCommand.Create(),
    RunCommand.Create(),
    CheckCommand.Create(),
    PlanCommand.Create(),
    ShowCommand.Create(),
    ReloadCommand.Create(),
    TopCommand.Create(),
    WatchCommands.Trace(),
    WatchCommands.Capture(),
    OamCommands.Ping(),
    OamCommands.Traceroute(),
    OamCommands.Reset(),
    DoctorCommand.Create(),
    DecodeCommand.Create(),
    AuditCommand.Create(),
    KeygenCommand.Create(),
    BierCommand.Create(),
    CompletionCommand.Create(),
    CompleteCommand.Create(),
    ManualCommand.Create(),
};

// With response files on, a path that starts with @ would be read as more arguments.
ParseResult parsed = root.Parse(args, new ParserConfiguration { ResponseFileTokenReplacer = null });
if (parsed.Errors.Count > 0)
{
    string command = "";
    for (CommandResult at = parsed.CommandResult; at.Parent is CommandResult parent; at = parent)
        command = $"{at.Command.Name} {command}";
    return Fail(
        ExitCode.BadInput,
        [
            .. parsed.Errors.Select(error => $"plait: {error.Message.Replace("\n\t", " ", StringComparison.Ordinal)}"),
            $"Run 'plait {command}--help' for the usage.",
        ]
    );
}

try
{
    return parsed.Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false });
}
catch (Exception e) when (e is NodeException or UsageException or IOException or UnauthorizedAccessException)
{
    return Fail(e is UsageException ? ExitCode.BadInput : ExitCode.Failure, [$"plait: {e.Message}"]);
}
catch (Exception e) when (e.GetBaseException() is OutOfMemoryException)
{
    return Fail(
        ExitCode.Failure,
        ["plait: there is not enough memory; raise this process's limit, or give it a smaller file"]
    );
}

static int Fail(int code, string[] lines)
{
    try
    {
        Array.ForEach(lines, line => Console.Error.WriteLine(UserText.Escape(line)));
    }
    catch (Exception e) when (e is IOException or UnauthorizedAccessException)
    {
        // Standard error is closed or full, so the code is all that can be said.
    }

    return code;
}

/// <summary>ASP.NET's source generator would make this class public, unless it is declared.</summary>
internal sealed partial class Program;
