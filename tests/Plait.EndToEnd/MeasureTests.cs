using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class MeasureTests : LabTest
{
    private static readonly TimeSpan[] Delays = [TimeSpan.FromMilliseconds(5), TimeSpan.FromMilliseconds(15)];

    [Fact]
    [Requirement("OAM-8")]
    public void With_no_data_both_edges_follow_cuts_behind_relays_and_the_sender_shows_each_members_delay()
    {
        var network = new RelayedService(Lab, Delays, "measure: {interval: 50ms, one-way: true}");
        Reaches(network, "up up up", "up up up");
        JsonNode service = network.Sender.Status["detnet"]!["control"]!;
        foreach ((JsonNode? member, TimeSpan delay) in service["to"]!.AsArray().Zip(Delays))
        {
            Assert.True((long)member!["latency"]!["round-trip-us"]!["p50"]! >= 2 * delay.TotalMicroseconds);
            Assert.True((long)member["latency"]!["one-way-us"]!["p99"]! >= delay.TotalMicroseconds);
            Assert.InRange((double)member["loss"]!, 0, 1);
        }

        Assert.NotNull(service["latency"]!["round-trip-us"]!["max"]);
        Assert.Matches(@"control +1001 +south( +[\d.]+ms){4} +[\d.]+%", network.Sender.Ask("show").Output);
        Assert.Matches(
            @"control 1 south +\w+( +[\d.]+){4}",
            network.Sender.Ask("top", "--count", "1", "--interval", "10ms").Output
        );

        network.Links[0].IsCut = true;
        Reaches(network, "degraded unanswered up", "degraded silent up");
        network.Links[1].IsCut = true;
        Reaches(network, "down unanswered unanswered", "down silent silent");
        Logs(network.Sender, "the member with label 1001 on tunnel north is unanswered");
        Logs(network.Sender, "service control is down: no member's measurements get a reply");
        Logs(network.Receiver, "service control is down: no member brings");

        network.Links[0].IsCut = network.Links[1].IsCut = false;
        Reaches(network, "up up up", "up up up");
        Logs(network.Receiver, "service control has a working path again");
        Assert.Equal(0, (long)network.Receiver.Status["interfaces"]!["red"]!["tx"]!["packets"]!);

        Assert.Contains("max-latency", network.Sender.Reload(network.SenderFile("max-latency: 2ms")));
        Reaches(network, "degraded up up", "up up up");
        Logs(network.Sender, "service control is late");
        Assert.Contains(
            "is over its 'max-latency'",
            Command.Run([.. network.West.Enter, Lab.Plait, "doctor", network.Sender.File]).Output
        );
    }

    [Fact]
    public void Measurements_cross_DTLS_and_queues_on_nodes_with_several_workers_beside_the_data()
    {
        string tunnelKeys = $", dtls: {new Pki(Lab.Folder).Psk()}, queue: {{rate: 10Mbit}}";
        var network = new RelayedService(Lab, Delays, "measure: true", "workers: 3", tunnelKeys);
        Reaches(network, "up up up", "up up up");

        network.East.Run("ip route add 198.19.1.0/24 dev red");
        Socket listener = network.East.Udp("198.19.2.1", 5000);
        network.West.Udp("0.0.0.0").SendTo([7], "198.19.2.1", 5000);
        Assert.Equal([7], listener.Take().Bytes);
        Assert.Equal(1, (long)RelayedService.Service(network.Receiver)["packets"]!);
    }

    private static void Reaches(RelayedService network, string sender, string receiver) =>
        Eventually.Holds(() =>
            Assert.Equal((sender, receiver), (network.States(network.Sender), network.States(network.Receiver)))
        );

    private static void Logs(PlaitNode node, string line) =>
        Eventually.Holds(() => Assert.Contains(line, node.Process.Errors));
}
