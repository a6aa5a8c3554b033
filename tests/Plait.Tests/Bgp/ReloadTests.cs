using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Tests.Engine;
using Plait.Wire;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

/// <summary>Learned routes outlive reloads, and only what a reload changes is written again.</summary>
public class ReloadTests
{
    private const string Far = "198.19.2.0/24";
    private const string Host = "198.19.2.1";
    private const string Blue = "{interface: blue, rd: '65000:2', import: '65000:1', label: 101}";

    private static (Client Client, List<string> Changes) Watched(string vpns = Client.Red)
    {
        Client client = new Client(vpns: vpns).Establish().Take(Announce(Far, "198.18.0.2", 200));
        var feed = new Feed();
        client.FibWriter.Listeners.Add(feed);
        return (client, feed.Changes);
    }

    [Fact]
    public void A_reload_that_changes_nothing_touches_no_route()
    {
        (Client client, List<string> changes) = Watched();
        Vrf before = client.RedVrf;
        Assert.Equal(["198.18.0.2 200"], client.Reload(Client.Red).Ways(Host));
        Assert.Same(before, client.RedVrf);
        Assert.Empty(changes);
    }

    [Fact]
    public void A_VPN_that_is_added_in_front_gets_its_routes_and_the_other_hears_nothing()
    {
        (Client client, List<string> changes) = Watched();
        client.Reload($"{Blue}, {Client.Red}");
        Assert.Equal(["198.18.0.2 200"], client.Ways(Host));
        Assert.Equal(["198.18.0.2 200"], client.Ways(Host, ingress: "blue"));
        Assert.Equal([$"blue {Far} None Working"], changes);
    }

    [Fact]
    public void A_target_that_is_no_longer_imported_takes_its_routes_and_its_tunnel_with_it()
    {
        (Client client, List<string> changes) = Watched();
        Assert.Empty(client.Reload(Client.Red.Replace("import: '65000:1'", "import: '65000:9'")).Ways(Host));
        Assert.Equal([$"red {Far} Working None", "removed bgp-198.18.0.2"], changes);
    }

    [Fact]
    public void A_prefix_is_not_learned_while_the_VPN_announces_it()
    {
        (Client client, _) = Watched();
        Assert.Empty(client.Reload(Client.Red.Replace("198.19.1.0/24", Far)).Ways(Host));
        Assert.Equal(["198.18.0.2 200"], client.Reload(Client.Red).Ways(Host));
    }

    [Fact]
    public void A_reload_that_fails_after_it_was_prepared_changes_nothing()
    {
        (Client client, List<string> changes) = Watched();
        (Rig refused, NodeSettings settings) = client.Read(Blue);
        client.FibWriter.Prepare(refused.Fib, LearningSettings.Of(settings));

        client.Take(Announce("198.19.3.0/24", "198.18.0.3", 300));
        Assert.Equal(["198.18.0.2 200", "198.18.0.3 300"], [.. client.Ways(Host), .. client.Ways("198.19.3.1")]);
        Assert.Equal(["added bgp-198.18.0.3", "red 198.19.3.0/24 None Working"], changes);
    }

    [Fact]
    public void A_speaker_that_has_left_the_file_leaves_no_route_and_no_tunnel_to_the_next()
    {
        (Client client, _) = Watched();
        var without = Rig.Of("version: 1\ninterfaces: {red: {} }");
        client.FibWriter.Prepare(without.Fib, new LearningSettings(Vrfs: []));
        client.FibWriter.Commit(without.Fib);
        client.Speaker.Table.Importer.ReleaseAll();

        (Rig again, NodeSettings settings) = client.Read(Client.Red);
        client.FibWriter.Prepare(again.Fib, LearningSettings.Of(settings));
        client.FibWriter.Commit(again.Fib);
        Assert.Empty(again.Interface("red").Learned!.Vrf.Prefixes);
        Assert.Empty(again.Fib.LearnedTunnels);
    }

    [Fact]
    public void A_batch_of_paths_to_one_prefix_is_ranked_once_and_its_tunnels_go_after_the_route()
    {
        const int Sites = 200;
        (Client client, List<string> changes) = Watched();
        byte[] Site(int site) =>
            Update(Reach($"198.18.1.{site}", Route("198.19.3.0/24", 300, site)), Usual, Targets(1));
        client.Take([.. Enumerable.Range(1, Sites).SelectMany(Site)]);
        Assert.Equal(16, client.Verdicts().Skip(1).Count(verdict => verdict == "used"));

        // Each ranking that changes the hops makes a group, and none is used again within a batch.
        Assert.InRange(client.RedVrf.Routes.Get(Prefix.Parse("198.19.3.0/24")), 1, 10);

        changes.Clear();
        client.Take([.. Enumerable.Range(1, Sites).SelectMany(site => Withdraw("198.19.3.0/24", site))]).Wait(1);
        Assert.Equal("red 198.19.3.0/24 Working None", changes[0]);
        Assert.Equal(["198.18.0.2"], client.Linger().Tunnels);
    }

    private sealed class Feed : IFibListener
    {
        public List<string> Changes { get; } = [];

        public void RouteChanged(Interface target, Prefix prefix, RouteState before) =>
            Changes.Add($"{target.Name} {prefix} {before} {target.Learned!.StateOf(prefix)}");

        public void TunnelAdded(Tunnel tunnel) => Changes.Add($"added {tunnel.Settings.Name}");

        public void TunnelRemoved(Tunnel tunnel) => Changes.Add($"removed {tunnel.Settings.Name}");
    }
}
