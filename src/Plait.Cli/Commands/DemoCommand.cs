using System.CommandLine;
using Plait.Cli.Demo;

namespace Plait.Cli.Commands;

internal static class DemoCommand
{
    public static Command Create()
    {
        var name = new Argument<string>("NAME") { Description = "Which demo.", DefaultValueFactory = _ => "ecmp" };
        name.AcceptOnlyFromAmong("ecmp");
        var command = new Command("demo", "Build a small network, send real traffic through it, show what happened, and clean up.") { name };
        command.SetAction(_ =>
        {
            using var stop = new StopSignal();
            try
            {
                new EcmpDemo(Console.Out, stop.Token).Run();
                return ExitCode.Success;
            }
            catch (Exception) when (stop.Token.WaitHandle.WaitOne(TimeSpan.FromMilliseconds(100)))
            {
                // Ctrl-C reaches the nodes too, so it may surface as any failure, and just before the signal does.
                Console.Error.WriteLine("plait: the demo was interrupted, and has cleaned up");
                return ExitCode.Interrupted;
            }
        });
        return command;
    }
}
