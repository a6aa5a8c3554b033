using Plait.Bgp.Own;
using Plait.Wire;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

public class OwnRouteTests
{
    private const string Blue = "{interface: blue, rd: '65000:2', export: '65000:2', label: 200, redistribute: true}";
    private const string Both = $"{Client.Red}, {Blue}";

    private readonly Client _client = new Client(vpns: Both, local: "198.18.0.1").Establish();

    public OwnRouteTests() => _client.Sent();

    private OwnRoutes Routes(int vpn) => _client.Speaker.Own[_client.Speaker.Settings.Vpns[vpn]];

    [Fact]
    public void A_prefix_that_comes_and_goes_between_two_turns_costs_the_peer_nothing()
    {
        Routes(1).SetRedistributed(Prefix.Parse("198.19.2.0/24"), true);
        Routes(1).SetRedistributed(Prefix.Parse("198.19.2.0/24"), false);
        Assert.Equal("", _client.Wait(0).Sent());
        Assert.True(Routes(1).IsEmpty);
    }

    [Fact]
    public void A_prefix_that_is_also_in_the_file_stays_when_the_kernel_loses_it()
    {
        Routes(0).SetRedistributed(Prefix.Parse("198.19.1.0/24"), true);
        _client.Wait(0);
        Routes(0).SetRedistributed(Prefix.Parse("198.19.1.0/24"), false);
        Assert.Equal(1, _client.Wait(0).First.Announced);
    }

    [Fact]
    public void One_VPNs_large_table_does_not_hold_up_anothers_prefix()
    {
        for (int host = 0; host < 100_000; host++)
            Routes(0).SetRedistributed(Prefix.Parse($"2001:db8::{host >> 16:x}:{host & 0xffff:x}/128"), true);
        Routes(1).SetRedistributed(Prefix.Parse("198.19.2.0/24"), true);

        byte[] blue = Update(Reach("198.18.0.1", Route("198.19.2.0/24", 200, rd: 2)), Usual, Targets(2));
        Assert.Contains(Convert.ToHexString(blue), _client.Wait(0).Sent());
        Assert.InRange(_client.First.Announced, 3, 10_000);
        while (_client.First.Due <= _client.Now)
            _client.Wait(0);
        Assert.Equal(100_002, _client.First.Announced);
    }

    [Fact]
    public void A_stop_withdraws_every_route_also_from_a_session_that_comes_up_meanwhile()
    {
        _client.Speaker.WithdrawAll();
        Assert.Equal(Convert.ToHexString(Withdraw("198.19.1.0/24", rd: 1)), _client.Wait(0).Sent());
        Assert.All(_client.Establish(1).Speaker.Sessions, session => Assert.Equal(0, session.Announced));
    }

    [Fact]
    public void A_reflectors_withdrawal_moves_the_flows_to_another_path_at_once()
    {
        _client.Take(Announce("198.19.5.0/24", "198.18.0.2", 200)).Take(Announce("198.19.5.0/24", "198.18.0.3", 300));
        Assert.Equal(["198.18.0.3 300"], _client.Take(Withdraw("198.19.5.0/24", 200)).Ways("198.19.5.1"));
    }

    [Fact]
    public void Whatever_changes_the_peer_ends_with_the_routes_that_the_node_has()
    {
        var random = new Random(17);
        string[] files =
        [
            Both,
            Both.Replace("label: 200", "label: 201"),
            Both.Replace("export: '65000:2'", "export: '65000:3'"),
        ];
        HashSet<int> wanted = [];
        HashSet<int> atPeer = [];
        for (int step = 0; step < 2000; step++)
        {
            int subnet = random.Next(8);
            bool isThere = random.Next(2) == 0;
            _ = isThere ? wanted.Add(subnet) : wanted.Remove(subnet);
            Routes(1).SetRedistributed(Prefix.Parse($"198.19.{subnet}.0/24"), isThere);
            if (random.Next(50) == 0)
                _client.Reload(files[random.Next(files.Length)]);
            if (random.Next(4) == 0)
                _client.Wait(random.NextDouble() / 4);
            if (step % 100 != 99)
                continue;

            Apply(Convert.FromHexString(_client.Wait(0).Wait(1).Sent()), atPeer);
            Assert.Equal(wanted.Order(), atPeer.Order());
        }
    }

    // Each UPDATE here starts with its multiprotocol attribute, which is short, and whose routes are all of one length.
    private static void Apply(byte[] stream, HashSet<int> subnets)
    {
        const int Attribute = 23;
        const int RouteSize = 15;
        for (int at = 0; at < stream.Length; at += (stream[at + 16] << 8) | stream[at + 17])
        {
            bool reaches = stream[at + Attribute + 1] == 14;
            byte[] value = stream[(at + Attribute + 3)..][..stream[at + Attribute + 2]];
            foreach (byte[] route in value[(reaches ? 17 : 3)..].Chunk(RouteSize))
            {
                if (reaches)
                    subnets.Add(route[^1]);
                else
                    Assert.True(subnets.Remove(route[^1]), "A route that the peer does not have is withdrawn.");
            }
        }
    }
}
