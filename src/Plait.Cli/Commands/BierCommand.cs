using System.CommandLine;

namespace Plait.Cli.Commands;

internal static class BierCommand
{
    public static Command Create() =>
        new("bier", "Tools for BIER multicast.") { PlanCommand.Create("Another name for 'plait plan'.") };
}
