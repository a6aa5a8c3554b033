using System.Net.Sockets;
using System.Text;
using Plait.Config;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.EndToEnd.Network;

/// <summary>Runs the files of an example's folder as they are written.</summary>
internal sealed class Example(Lab lab, string folder)
{
    /// <summary>Is given each file's place in the order of their names, its host and its text.</summary>
    public Func<int, Host, string, PlaitNode> StartNode { get; init; } = (_, host, yaml) => host.Node(yaml);

    /// <summary>
    /// Interfaces of the same name must reach each other: by a group where one has a route to it, and else by ping.
    /// </summary>
    public void CarriesTraffic()
    {
        End[] ends = Start();
        if (Path.GetFileName(folder).StartsWith("bier", StringComparison.Ordinal))
        {
            HearOnlyTheirOwnTenant(ends);
            return;
        }

        if (ends.FirstOrDefault(end => end.Routes.Any(route => route.Address.IsMulticast)) is { } root)
        {
            string group = root.Routes[0].Address.ToString();
            Socket[] receivers = [.. ends.Except([root]).Select(end => end.Host.Member(group, end.Interface.Name))];
            Socket sender = root.Host.Udp(root.Interface.Addresses[0].Address.ToString());
            sender.MulticastTimeToLive(8).SendTo([7], group, 5000);
            Assert.Equal([7, 7, 7], receivers.Select(receiver => receiver.Take().Bytes[0]));
            return;
        }

        var pings = (
            from near in ends
            from far in ends
            where near != far && near.Interface.Name == far.Interface.Name
            from address in far.Interface.Addresses
            select (near.Host, Target: address.Address.ToString())
        ).ToArray();
        Assert.True(pings.Length >= 2);
        Assert.All(pings, ping => ping.Host.Pings(ping.Target, "-s 1472 -M dont"));
    }

    /// <summary>
    /// Each tenant's last end sends its name until the others have it. All listen to the same group at once, and must
    /// hear no other name.
    /// </summary>
    private static void HearOnlyTheirOwnTenant(End[] ends)
    {
        End[] senders = [.. ends.GroupBy(end => end.Interface.Name).Select(tenant => tenant.Last())];
        (string Tenant, Socket Socket)[] receivers =
        [
            .. ends.Except(senders)
                .Select(end => (end.Interface.Name, end.Host.Member("233.252.0.1", end.Interface.Name))),
        ];
        Eventually.Holds(() =>
        {
            foreach (End end in senders)
                end.Host.Udp(end.Interface.Addresses[0].Address.ToString())
                    .SendTo(Encoding.UTF8.GetBytes(end.Interface.Name), "233.252.0.1", 5000);
            Assert.All(receivers, receiver => Assert.True(receiver.Socket.Available > 0));
        });
        foreach ((string tenant, Socket socket) in receivers)
        {
            while (socket.Poll(TimeSpan.FromMilliseconds(100), SelectMode.SelectRead))
                Assert.Equal(tenant, Encoding.UTF8.GetString(socket.Take().Bytes));
        }
    }

    /// <summary>
    /// Runs each file on a host of its own. All are on one bridge, and their devices "eth1" on another.
    /// </summary>
    private End[] Start()
    {
        // Nodes run from the lab's folder, so that is where an example finds the key that its user is to make.
        Command.Check(Lab.Plait, "keygen", Path.Combine(lab.Folder, "tunnel.key"));
        var sites = Directory
            .GetFiles(folder, "*.yaml")
            .Order()
            .Select(file =>
            {
                var loaded = ConfigFile.Parse(
                    File.ReadAllBytes(file),
                    Path.Combine(lab.Folder, Path.GetFileName(file))
                );
                Assert.NotNull(loaded.Config);
                return (Text: File.ReadAllText(file), Config: loaded.Config, Host: lab.Host(loaded.Config.Node.Name));
            })
            .ToArray();
        lab.Bridge("wire", sites.Select(site => site.Host));
        lab.Bridge(
            "eth1",
            sites
                .Where(site => site.Config.Interfaces.Any(tenant => tenant.Type == InterfaceType.Ethernet))
                .Select(site => site.Host)
        );

        List<End> ends = [];
        List<PlaitNode> nodes = [];
        foreach ((string text, NodeConfig config, Host host) in sites)
        {
            foreach (Address local in config.Tunnels.Select(tunnel => tunnel.Local).Distinct())
                host.Run($"ip addr add {local}{(local.IsV6 ? "/64 nodad" : "/24")} dev wire");
            if (text.Contains("ip_forward=1"))
                host.Run("cd /proc/sys/net/ipv4; echo 1 >ip_forward; echo 0 | tee conf/*/send_redirects");

            string yaml = text;
            foreach (InterfaceSettings tenant in config.Interfaces)
            {
                ends.Add(
                    new End(
                        tenant,
                        tenant.Netns is null ? host : lab.Host(tenant.Netns),
                        [.. config.Routes.GetValueOrDefault(tenant.Name, []).Select(route => route.Prefix)]
                    )
                );
                yaml = yaml.Replace($"netns: {tenant.Netns},", $"netns: {ends[^1].Host.Name},");
            }

            nodes.Add(StartNode(nodes.Count, host, yaml));
        }

        nodes.ForEach(node => node.Settles());
        return [.. ends];
    }

    private sealed record End(InterfaceSettings Interface, Host Host, Prefix[] Routes);
}
