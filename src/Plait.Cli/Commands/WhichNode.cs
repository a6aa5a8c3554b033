using System.CommandLine;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

/// <summary>Gives a command the options that choose a running node.</summary>
internal sealed class WhichNode
{
    private readonly Option<string> _control = new("--control")
    {
        Description = "The node's control socket.",
        HelpName = "PATH",
    };
    private readonly Option<string> _node = new("--node")
    {
        Description = "The node's name. With one node running, neither is needed.",
        HelpName = "NAME",
    };

    public WhichNode(Command command)
    {
        command.Options.Insert(0, _control);
        command.Options.Insert(1, _node);
        command.Validators.Add(result =>
        {
            if (result.GetResult(_control) is not null && result.GetResult(_node) is not null)
                result.AddError("Give --control or --node, not both.");
        });
    }

    public string Socket(ParseResult parsed) => parsed.GetValue(_control) ?? ControlClient.Find(parsed.GetValue(_node));
}
