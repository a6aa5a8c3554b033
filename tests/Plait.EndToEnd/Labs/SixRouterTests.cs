using System.Net;
using System.Net.Sockets;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd.Labs;

public class SixRouterTests : LabTest
{
    private const string Topology = """
        routers:
          a: {address: 198.18.0.1, bfr-id: 1, addresses: [198.19.101.1/24]}
          b: {address: 198.18.0.2}
          c: {address: 198.18.0.3}
          d: {address: 198.18.0.4, bfr-id: 2, addresses: [198.19.104.1/24], device: eth1}
          e: {address: 198.18.0.5}
          f: {address: 198.18.0.6}
        links:
          - {between: [a, b], rate: 100Mbit, delay: 1ms}
          - {between: [b, c], rate: 100Mbit}
          - {between: [c, d]}
          - {between: [a, e], delay: 2ms}
          - {between: [e, f], addresses: ["2001:db8::5", "2001:db8::6"]}
          - {between: [f, d]}
          - {between: [b, f], delay: 5ms}
        vpns:
          red: {sites: {a: 198.19.1.1/24, d: 198.19.4.1/24}, netns: red}
        lans:
          office: {sites: [a, c, d]}
        detnet:
          control: {vpn: red, from: a, to: d, both-ways: true, match: {protocol: udp, destination-port: 5000}, rate: 2Mbit, burst: 20000}
        """;

    private static readonly string[] Failures = ["a b", "b c", "c d", "a e", "e f", "f d", "b f", "b", "c", "e", "f"];

    [Fact]
    public void All_four_kinds_of_traffic_pass_and_no_single_failure_costs_the_service_a_packet()
    {
        var lab = new RunningLab(Lab, "six", Topology);

        // Each is sent once, since "ready" promises that it passes.
        Passes(lab.Udp("a/red", "198.19.1.1"), lab.Udp("d/red", "198.19.4.1", 4000));
        Passes(lab.Udp("d/office", "198.19.255.4"), lab.Udp("c/office", "198.19.255.3", 4000));
        Socket viewer = lab.Udp("d/eth1", "233.252.0.1", 4000);
        var membership = new MulticastOption(IPAddress.Parse("233.252.0.1"), IPAddress.Parse("198.19.104.2"));
        viewer.SetSocketOption(SocketOptionLevel.IP, SocketOptionName.AddMembership, membership);
        Eventually.Holds(() => Assert.Contains("233.252.0.1", lab.Run("a", "plait show --json")));
        Passes(lab.Udp("a", "198.19.101.1"), viewer);

        using var stop = new CancellationTokenSource();
        (Sink Sink, Task<long> Sent)[] streams =
        [
            Stream(lab, ("a/red", "198.19.1.1"), ("d/red", "198.19.4.1"), stop.Token),
            Stream(lab, ("d/red", "198.19.4.1"), ("a/red", "198.19.1.1"), stop.Token),
        ];
        try
        {
            foreach (string[] routers in Failures.Select(failure => failure.Split(' ')))
            {
                lab.Cut(routers);
                Array.ForEach(streams, stream => Flows(stream.Sink));
                lab.Restore(routers);

                // What the cut path lost may still be on its way over the other one.
                Array.ForEach(streams, stream => Flows(stream.Sink));
            }
        }
        finally
        {
            stop.Cancel();
        }

        Eventually.Holds(() => Assert.All(streams, stream => Assert.Equal(stream.Sent.Result, stream.Sink.Packets)));
    }

    private static void Passes(Socket sender, Socket receiver)
    {
        sender.SendTo("hello"u8, receiver.LocalEndPoint!);
        Assert.Equal(5, receiver.Receive(new byte[100]));
    }

    private static void Flows(Sink sink)
    {
        long goal = sink.Packets + 25;
        Eventually.Holds(() => Assert.InRange(sink.Packets, goal, long.MaxValue));
    }

    private (Sink, Task<long>) Stream(
        RunningLab lab,
        (string Place, string Address) from,
        (string Place, string Address) to,
        CancellationToken stop
    )
    {
        Sink sink = Lab.Own(lab.Namespace(to.Place).Run(() => new Sink(v6: false, 5000)));

        // The window keeps a stalled machine from sending more than the service's burst.
        var generator = new Generator(Address.Parse(from.Address), Address.Parse(to.Address), 5000)
        {
            Rate = 500,
            Duration = TimeSpan.FromMinutes(3),
            MayGoOn = sent => sent - sink.Packets < 20,
            Stop = stop,
        };
        var sender = lab.Namespace(from.Place);
        return (sink, Task.Factory.StartNew(() => sender.Run(generator.Run), TaskCreationOptions.LongRunning));
    }
}
