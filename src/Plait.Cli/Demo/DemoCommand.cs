using System.CommandLine;
using System.Net.Sockets;
using Plait.Cli.Demo.Bier;
using Plait.Cli.Demo.DetNet;
using Plait.Cli.Demo.Ecmp;
using Plait.Cli.Demo.Latency;
using Plait.Cli.Terminal;
using Plait.Model;
using Plait.Node.Core;

namespace Plait.Cli.Demo;

internal static class DemoCommand
{
    public static Command Create()
    {
        var name = new Argument<string>("NAME") { Description = "Which demo.", DefaultValueFactory = _ => "ecmp" };
        name.AcceptOnlyFromAmong("ecmp", "detnet", "bier", "dtls", "heal", "latency");
        var command = new Command(
            "demo",
            "Build a small network, send real traffic through it, show what happened, and clean up."
        )
        {
            name,
        };
        command.SetAction(parsed =>
        {
            using var stop = new StopSignal();
            try
            {
                Action demo = parsed.GetValue(name) switch
                {
                    "detnet" => new DetNetDemo(Console.Out, stop.Token).Run,
                    "bier" => new BierDemo(Console.Out, stop.Token).Run,
                    "heal" => new HealDemo(Console.Out, stop.Token).Run,
                    "latency" => new LatencyDemo(Console.Out, stop.Token).Run,
                    var other => new EcmpDemo(Console.Out, dtls: other == "dtls", stop.Token).Run,
                };
                demo();
                return ExitCode.Success;
            }
            catch (Exception) when (stop.Token.WaitHandle.WaitOne(TimeSpan.FromMilliseconds(100)))
            {
                // Ctrl-C reaches the nodes too, so it may surface as any failure, and just before the signal does.
                Console.Error.WriteLine("plait: the demo was interrupted, and has cleaned up");
                return ExitCode.Interrupted;
            }
            catch (SocketException e)
            {
                throw new NodeException(
                    $"the demo's traffic did not get through ({e.Message}); a firewall on this host may be dropping it"
                );
            }
        });
        return command;
    }
}
