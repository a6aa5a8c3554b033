using System.CommandLine;
using System.CommandLine.Parsing;
using Plait.Cli;
using Plait.Cli.Commands;
using Plait.Engine;
using Plait.Node;

var root = new RootCommand("Plait routes MPLS, IP, BIER and DetNet traffic through UDP tunnels.")
{
    DemoCommand.Create(),
    RunCommand.Create(),
    CheckCommand.Create(),
    ShowCommand.Create(),
    KeygenCommand.Create(),
    BierCommand.Create(),
    DecodeCommand.Create(),
    AuditCommand.Create(),
};

// With response files on, a path that starts with @ would be read as more arguments.
ParseResult parsed = root.Parse(args, new ParserConfiguration { ResponseFileTokenReplacer = null });
if (parsed.Errors.Count > 0)
{
    foreach (ParseError error in parsed.Errors)
        Console.Error.WriteLine($"plait: {UserText.Escape(error.Message.Replace("\n\t", " ", StringComparison.Ordinal))}");
    string command = "";
    for (CommandResult at = parsed.CommandResult; at.Parent is CommandResult parent; at = parent)
        command = $"{at.Command.Name} {command}";
    Console.Error.WriteLine($"Run 'plait {command}--help' for the usage.");
    return ExitCode.BadInput;
}

try
{
    return parsed.Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false });
}
catch (Exception e) when (e is NodeException or IOException)
{
    Console.Error.WriteLine($"plait: {UserText.Escape(e.Message)}");
    return ExitCode.Failure;
}
