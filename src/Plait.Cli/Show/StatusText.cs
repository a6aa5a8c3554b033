using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>A node's status as <c>plait show</c> prints it for people.</summary>
internal static class StatusText
{
    private static readonly string[] TrafficHeadings = ["MTU", "RX PACKETS", "RX BYTES", "TX PACKETS", "TX BYTES"];

    public static void Write(ShowWriter show, NodeStatus status)
    {
        show.Line($"node {UserText.Escape(status.Name)}, {status.Workers.Count} worker(s)");
        if (status.Reloads.LastFailure is { } why)
            show.Line($"The last reload failed, so the file is not in force: {UserText.Escape(why)}");

        WriteLinks(show, status);
        WriteFaults(show, status);
        WriteDatapath(show, status);
        TunnelText.WriteDtls(show, status.Tunnels);
        TunnelText.WriteOam(show, status.Tunnels);
        RouteText.Write(show, status);
        if (status.Bgp is { } bgp)
            BgpText.Write(show, bgp);
        new BierText(show, status.Bier).Write();
        ServiceText.Write(show, status.Services);
        WriteDrops(show, status.Drops);
    }

    private static void WriteLinks(ShowWriter show, NodeStatus status)
    {
        show.Table(status.Interfaces, ["INTERFACE", "STATE", "TYPE", "NETNS", .. TrafficHeadings], row =>
        {
            (string name, InterfaceStatus link) = row;
            return [name, link.State, link.Type, link.Netns, link.Mtu, .. Traffic(link.Rx, link.Tx)];
        });
        show.Table(status.Tunnels, ["TUNNEL", "STATE", "PAYLOAD", "LOCAL", "REMOTE", .. TrafficHeadings], row =>
        {
            (string name, TunnelStatus tunnel) = row;
            object[] traffic = Traffic(tunnel.Rx, tunnel.Tx);
            return [name, tunnel.State, tunnel.Payload, tunnel.Local, tunnel.Remote, tunnel.Mtu, .. traffic];
        });

        var nextHops = status
            .Interfaces.Where(link => link.Value.Neighbors is not null)
            .SelectMany(
                link => link.Value.Neighbors!,
                (link, hop) => (Address: hop.Key, Link: link.Key, Mac: hop.Value)
            );
        show.Table(nextHops, ["NEXT HOP", "INTERFACE", "MAC"], hop => [hop.Address, hop.Link, hop.Mac ?? "no answer"]);
    }

    private static object[] Traffic(TrafficStatus rx, TrafficStatus tx) => [rx.Packets, rx.Bytes, tx.Packets, tx.Bytes];

    private static void WriteFaults(ShowWriter show, NodeStatus status)
    {
        (string Name, string? Why)[] reasons =
        [
            .. status.Interfaces.Select(link => (link.Key, link.Value.Reason)),
            .. status.Tunnels.Select(tunnel => (tunnel.Key, tunnel.Value.Reason)),
        ];
        show.Table(reasons.Where(row => row.Why is not null), ["DOWN", "WHY"], row => [row.Name, row.Why]);

        var doubted = status.Tunnels.Where(tunnel => tunnel.Value.Doubt is not null);
        show.LongTable(doubted, ["IN DOUBT", "WHY"], tunnel => [tunnel.Key, tunnel.Value.Doubt]);
    }

    private static void WriteDatapath(ShowWriter show, NodeStatus status)
    {
        if (status.Datapath.Reason is { } fallback)
            show.Line($"\nThe node forwards on sockets: {UserText.Escape(fallback)}");
        if (status.Datapath.Mode != DatapathMode.Kernel)
            return;

        show.Line($"\nThe kernel has taken {status.Datapath.Packets} packet(s), which no worker saw.");
        (string Part, DatapathStatus? Datapath)[] parts =
        [
            .. status.Interfaces.Select(link => ($"interface {link.Key}", link.Value.Datapath)),
            .. status.Services.Select(service => ($"service {service.Key}", service.Value.Datapath)),
            .. status.Tunnels.Select(tunnel => ($"tunnel {tunnel.Key}", tunnel.Value.Datapath)),
        ];
        show.LongTable(parts.OrderBy(part => part.Datapath!.Mode), ["PART", "DATAPATH", "WHY"], part =>
            [part.Part, part.Datapath!.Mode, part.Datapath.Reason]
        );
    }

    private static void WriteDrops(ShowWriter show, IReadOnlyDictionary<string, long> drops)
    {
        Dictionary<string, string> advice = Enum.GetValues<DropReason>()
            .ToDictionary(reason => reason.Name(), reason => reason.Advice());
        show.Table(drops, ["DROPPED", "PACKETS", "WHY"], drop =>
            [drop.Key, drop.Value, advice.GetValueOrDefault(drop.Key, "")]
        );
        if (drops.Count == 0)
            show.Line("\nNo packet has been dropped.");
    }
}
