using System.CommandLine;
using System.CommandLine.Parsing;
using Plait.Cli;
using Plait.Cli.Commands;
using Plait.Model;
using Plait.Node.Core;
using Plait.Node.Management.Control;

var root = new RootCommand("Plait routes MPLS, IP, BIER and DetNet traffic through UDP tunnels.")
{
    DemoCommand.Create(),
    RunCommand.Create(),
    CheckCommand.Create(),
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
