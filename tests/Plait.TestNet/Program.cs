using System.CommandLine;
using System.Net;
using Plait.TestNet;
using Plait.Wire;

// The traffic tools as commands, for the benchmark's scripts.
var source = new Option<string>("--source") { Required = true };
var destination = new Option<string>("--destination") { Required = true };
var tunnel = new Option<string>("--tunnel") { Description = "Send as MPLS-in-UDP to this node." };
Option<int> flows = Number("--flows", 1),
    hosts = Number("--hosts", 1),
    labels = Number("--labels", 1),
    seconds = Number("--seconds", 3),
    port = Number("--port", 5001);
Option<int> bits = Number("--bier-bits", 0),
    rate = Number("--rate", 0),
    routes = Number("--routes", 1_000_000);

var generate = new Command("generate", "Send numbered packets, and print how many.")
{
    source,
    destination,
    port,
    tunnel,
    flows,
    hosts,
    labels,
    bits,
    rate,
    seconds,
};
generate.SetAction(parsed =>
    Console.WriteLine(
        new Generator(
            Address.Parse(parsed.GetRequiredValue(source)),
            Address.Parse(parsed.GetRequiredValue(destination)),
            (ushort)parsed.GetValue(port)
        )
        {
            Tunnel = parsed.GetValue(tunnel) is { } node ? Address.Parse(node) : null,
            Flows = parsed.GetValue(flows),
            Hosts = parsed.GetValue(hosts),
            LabelCount = parsed.GetValue(labels),
            Rate = parsed.GetValue(rate),
            BierBits = parsed.GetValue(bits),
            Duration = TimeSpan.FromSeconds(parsed.GetValue(seconds)),
        }.Run()
    )
);

var sink = new Command(
    "sink",
    "Print 'ready', count IPv4 packets until they stop, and print how many came and how many were out of order."
)
{
    port,
};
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

var echo = new Command("echo", "Answer datagrams until none has come for so many seconds.") { port, seconds };
echo.SetAction(parsed => RoundTrips.Echo(parsed.GetValue(port), TimeSpan.FromSeconds(parsed.GetValue(seconds))));

var time = new Command(
    "time",
    "Send 1,000 datagrams a second to an echo, and print the 99th percentile in microseconds and how many were lost."
)
{
    destination,
    port,
    seconds,
};
time.SetAction(parsed =>
{
    int count = 1000 * parsed.GetValue(seconds);
    TimeSpan[] times = RoundTrips.Measure(
        new IPEndPoint(IPAddress.Parse(parsed.GetRequiredValue(destination)), parsed.GetValue(port)),
        count
    );
    Console.WriteLine($"{times[times.Length * 99 / 100].TotalMicroseconds:0} {count - times.Length}");
});

var during = new Argument<string[]>("COMMAND");
var pause = new Command(
    "pause",
    "While a command runs, bounce label 16 off a node, and print the longest round trip in milliseconds and how many were lost."
)
{
    destination,
    during,
};
pause.SetAction(parsed =>
{
    var node = IPAddress.Parse(parsed.GetRequiredValue(destination));
    int warming = 0;
    Pauses.Measure(node, 16, () => warming++ < 100);
    using var process = System.Diagnostics.Process.Start(
        parsed.GetRequiredValue(during)[0],
        parsed.GetRequiredValue(during)[1..]
    );
    (TimeSpan longest, int lost) = Pauses.Measure(node, 16, () => !process.HasExited);
    Console.WriteLine($"{longest.TotalMilliseconds:0.00} {lost}");
    return process.ExitCode;
});

var feed = new Command("bgp-feed", "Be a route reflector for one client, as standard input says.") { routes };
feed.SetAction(parsed => BgpFeed.Run(parsed.GetValue(routes)));

var relay = new Command("relay", "Swap each datagram's label and send it on, in the plainest batched way.")
{
    destination,
};
relay.SetAction(parsed => Relay.Run(Address.Parse(parsed.GetRequiredValue(destination))));

return new RootCommand("Plait's test traffic.") { generate, sink, echo, time, pause, feed, relay }
    .Parse(args)
    .Invoke();

static Option<int> Number(string name, int usual) => new(name) { DefaultValueFactory = _ => usual };
