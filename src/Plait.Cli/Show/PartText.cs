using System.Collections.ObjectModel;
using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>The tables of <c>plait show</c> that interfaces, tunnels and services share. Give it those to list.</summary>
internal sealed class PartText(ShowWriter show)
{
    private static readonly string[] TrafficHeadings = ["MTU", "RX PACKETS", "RX BYTES", "TX PACKETS", "TX BYTES"];

    public IReadOnlyDictionary<string, InterfaceStatus> Interfaces { get; init; } =
        ReadOnlyDictionary<string, InterfaceStatus>.Empty;

    public IReadOnlyDictionary<string, TunnelStatus> Tunnels { get; init; } =
        ReadOnlyDictionary<string, TunnelStatus>.Empty;

    public IReadOnlyDictionary<string, ServiceStatus> Services { get; init; } =
        ReadOnlyDictionary<string, ServiceStatus>.Empty;

    /// <summary>Writes the interfaces and the tunnels, and why any of them is down.</summary>
    public void WriteLinks()
    {
        show.Table(Interfaces, ["INTERFACE", "STATE", "TYPE", "NETNS", .. TrafficHeadings], row =>
        {
            (string name, InterfaceStatus link) = row;
            return [name, link.State, link.Type, link.Netns, link.Mtu, .. Traffic(link.Rx, link.Tx)];
        });
        show.Table(Tunnels, ["TUNNEL", "STATE", "PAYLOAD", "LOCAL", "REMOTE", .. TrafficHeadings], row =>
        {
            (string name, TunnelStatus tunnel) = row;
            object[] traffic = Traffic(tunnel.Rx, tunnel.Tx);
            return [name, tunnel.State, tunnel.Payload, tunnel.Local, tunnel.Remote, tunnel.Mtu, .. traffic];
        });

        var nextHops = Interfaces
            .Where(link => link.Value.Neighbors is not null)
            .SelectMany(
                link => link.Value.Neighbors!,
                (link, hop) => (Address: hop.Key, Link: link.Key, Mac: hop.Value)
            );
        show.Table(nextHops, ["NEXT HOP", "INTERFACE", "MAC"], hop => [hop.Address, hop.Link, hop.Mac ?? "no answer"]);
        WriteFaults();
    }

    /// <summary>Writes nothing unless the node has the kernel path.</summary>
    public void WriteDatapaths()
    {
        (string Part, DatapathStatus? Datapath)[] parts =
        [
            .. Interfaces.Select(link => ($"interface {link.Key}", link.Value.Datapath)),
            .. Services.Select(service => ($"service {service.Key}", service.Value.Datapath)),
            .. Tunnels.Select(tunnel => ($"tunnel {tunnel.Key}", tunnel.Value.Datapath)),
        ];
        show.LongTable(
            parts.Where(part => part.Datapath is not null).OrderBy(part => part.Datapath!.Mode),
            ["PART", "DATAPATH", "WHY"],
            part => [part.Part, part.Datapath!.Mode, part.Datapath.Reason]
        );
    }

    private static object[] Traffic(TrafficStatus rx, TrafficStatus tx) => [rx.Packets, rx.Bytes, tx.Packets, tx.Bytes];

    private void WriteFaults()
    {
        (string Name, string? Why)[] reasons =
        [
            .. Interfaces.Select(link => (link.Key, link.Value.Reason)),
            .. Tunnels.Select(tunnel => (tunnel.Key, tunnel.Value.Reason)),
        ];
        show.Table(reasons.Where(row => row.Why is not null), ["DOWN", "WHY"], row => [row.Name, row.Why]);

        var doubted = Tunnels.Where(tunnel => tunnel.Value.Doubt is not null);
        show.LongTable(doubted, ["IN DOUBT", "WHY"], tunnel => [tunnel.Key, tunnel.Value.Doubt]);
    }
}
