using System.CommandLine;
using Plait.Linux;
using Plait.Model;

namespace Plait.Cli.Lab;

internal static class LabCommand
{
    // As a shell's.
    private const int NotExecutable = 126;
    private const int NotFound = 127;

    public static Command Create() =>
        new("lab", "Run a topology on this machine, with real nodes in network namespaces. It takes root.")
        {
            Up(),
            Exec(),
            Switch("cut", "Make a link, or all of a router's links, silently drop every packet.", LabVerb.Cut),
            Switch("restore", "Make a link, or all of a router's links, work again.", LabVerb.Restore),
        };

    private static Option<string> LabOption(
        string description = "The lab's name. With one lab running, it is not needed."
    ) => new("--lab") { Description = description, HelpName = "NAME" };

    private static Command Up()
    {
        var file = new Argument<string>("TOPOLOGY") { Description = "The file that 'plait plan' takes." };
        Option<string> lab = LabOption("The lab's name. The default is the file's, without its extension.");
        var command = new Command(
            "up",
            "Build the network, and run it until SIGTERM or SIGINT. Prints 'ready' once traffic passes."
        )
        {
            file,
            lab,
        };
        command.SetAction(parsed =>
        {
            string path = parsed.GetRequiredValue(file);
            return LabRun.Run(path, parsed.GetValue(lab) ?? Path.GetFileNameWithoutExtension(path));
        });
        return command;
    }

    private static Command Exec()
    {
        var place = new Argument<string>("PLACE")
        {
            Description = "ROUTER for the router itself, or ROUTER/NAME for its site of a VPN, a LAN or a BIER device.",
        };
        var words = new Argument<string[]>("COMMAND")
        {
            Description = "The program and its arguments, after '--'.",
            Arity = ArgumentArity.OneOrMore,
        };
        Option<string> lab = LabOption();
        var command = new Command("exec", "Run a command at a router or a site, and pass on its exit code.")
        {
            place,
            words,
            lab,
        };
        command.SetAction(parsed =>
            Exec(LabFolder.Find(parsed.GetValue(lab)), parsed.GetRequiredValue(place), parsed.GetRequiredValue(words))
        );
        return command;
    }

    private static Command Switch(string name, string description, LabVerb verb)
    {
        var near = new Argument<string>("ROUTER") { Description = "A router." };
        var far = new Argument<string?>("NEIGHBOR")
        {
            Description = "The router at the link's other end. Without it, all of the first one's links are meant.",
            Arity = ArgumentArity.ZeroOrOne,
        };
        Option<string> lab = LabOption();
        var command = new Command(name, description) { near, far, lab };
        command.SetAction(parsed =>
        {
            var request = new LabRequest(verb, parsed.GetRequiredValue(near), parsed.GetValue(far));
            LabClient.Ask(LabFolder.Find(parsed.GetValue(lab)), request);
            return ExitCode.Success;
        });
        return command;
    }

    /// <summary>This process becomes the command, so its exit code, its signals and its terminal need no passing on.</summary>
    private static int Exec(string folder, string place, string[] words)
    {
        LabReply found = LabClient.Ask(folder, new LabRequest(LabVerb.Locate, place));
        using (var netns = NetworkNamespace.Open(found.Namespace!))
            ProcessImage.Enter(netns);

        string path = Environment.GetEnvironmentVariable("PATH") ?? "/usr/sbin:/usr/bin:/sbin:/bin";
        ProcessImage.SetVariable("PATH", $"{LabFolder.ProgramsIn(folder)}:{path}");
        ProcessImage.SetVariable(NodeProcess.RuntimeVariable, found.Runtime!);
        ProcessImage.SetVariable(LabFolder.Variable, folder);

        Errno error = ProcessImage.Replace(words);
        string why = SystemCallException.Describe(error);
        Console.Error.WriteLine($"plait: cannot run {UserText.Quote(words[0])}: {why}");
        return error == Errno.ENOENT ? NotFound : NotExecutable;
    }
}
