using System.CommandLine;
using Plait.TestNet;
using Plait.Wire;

// The generator and the sink as commands, for the benchmark's scripts.
var source = new Option<string>("--source") { Required = true };
var destination = new Option<string>("--destination") { Required = true };
var tunnel = new Option<string>("--tunnel") { Description = "Send as MPLS-in-UDP to this node." };
Option<int> flows = Number("--flows", 1), hosts = Number("--hosts", 1), labels = Number("--labels", 1), seconds = Number("--seconds", 3), port = Number("--port", 5001);

var generate = new Command("generate", "Send numbered packets, and print how many.") { source, destination, port, tunnel, flows, hosts, labels, seconds };
generate.SetAction(parsed => Console.WriteLine(
    new Generator(Address.Parse(parsed.GetRequiredValue(source)), Address.Parse(parsed.GetRequiredValue(destination)), (ushort)parsed.GetValue(port))
    {
        Tunnel = parsed.GetValue(tunnel) is { } node ? Address.Parse(node) : null,
        Flows = parsed.GetValue(flows),
        Hosts = parsed.GetValue(hosts),
        LabelCount = parsed.GetValue(labels),
        Duration = TimeSpan.FromSeconds(parsed.GetValue(seconds)),
    }.Run()));

var sink = new Command("sink", "Print 'ready', count IPv4 packets until they stop, and print how many came and how many were out of order.") { port };
sink.SetAction(parsed =>
{
    using var counter = new Sink(v6: false, (ushort)parsed.GetValue(port));
    Console.WriteLine("ready");
    long before = 0;
    for (int turns = 0; turns < 400 && (before == 0 || counter.Packets != before); turns++)
    {
        before = counter.Packets;
        Thread.Sleep(300);
    }

    Console.WriteLine($"{counter.Packets} {counter.OutOfOrder}");
});

return new RootCommand("Plait's test traffic.") { generate, sink }.Parse(args).Invoke();

static Option<int> Number(string name, int usual) => new(name) { DefaultValueFactory = _ => usual };
