using System.Text.Json;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Underlay;
using Plait.Node.Datapath.Workers;
using Plait.Node.Management.Control;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>
/// Writes what <c>plait show --json</c> prints, streaming the tables so that their size costs no memory.
/// </summary>
internal sealed class StatusWriter(NodeRuntime node, Utf8JsonWriter json, Request request, CancellationToken cancel)
{
    private const int Chunk = 16 * 1024,
        SomeRoutes = 100;

    private readonly RunningConfig _now = node.Current;

    public static async Task WriteAsync(NodeRuntime node, Stream stream, Request request, CancellationToken cancel)
    {
        await using var json = new Utf8JsonWriter(stream, JsonLines.Options);
        await new StatusWriter(node, json, request, cancel).WriteAsync();
        await stream.WriteAsync("\n"u8.ToArray(), cancel);
    }

    private static string Word<T>(T value)
        where T : struct, Enum => value.ToString().ToLowerInvariant();

    private async Task WriteAsync()
    {
        bool brief = request.Has("brief");
        json.WriteStartObject();
        json.WriteString("name", _now.Settings.Name);
        json.WriteStartArray("workers");
        foreach ((int index, Worker worker) in node.Workers.Index())
        {
            json.WriteStartObject();
            json.WriteNumber("allocated-bytes", worker.AllocatedBytes);
            json.WriteNumber(
                "packets",
                _now.Fib.AllTunnels.Sum(one => one.Counters.ReceivedBy(index))
                    + _now.Fib.Interfaces.Sum(one => one.Counters.ReceivedBy(index))
            );
            json.WriteEndObject();
        }

        json.WriteEndArray();
        json.WriteStartObject("interfaces");
        await EachAsync(_now.Interfaces, WriteInterface);
        json.WriteEndObject();
        json.WriteStartObject("tunnels");
        await EachAsync(_now.Tunnels.Live, WriteTunnel);
        json.WriteEndObject();
        WriteDrops();
        WriteReloads(node.Reloads);
        json.WriteNumber("icmp-errors", _now.Fib.IcmpLimits.Made);
        json.WriteStartArray("routes");
        await EachAsync(
            brief
                ? []
                : _now.Fib.Interfaces.SelectMany(one =>
                    one.StaticRoutes.Entries().Select(route => (one.Name, route.Prefix, route.Value))
                ),
            WriteRoute
        );
        json.WriteEndArray();
        json.WriteStartArray("labels");
        await EachAsync(brief ? [] : _now.Fib.Labels.Entries(), WriteLabel);
        json.WriteEndArray();
        json.WriteStartArray("pseudowires");
        await EachAsync(_now.Fib.Interfaces.Where(one => one.Pseudowire is not null), WritePseudowire);
        json.WriteEndArray();
        json.WriteStartArray("bier");
        await EachAsync(
            _now.Fib.Bier.Subdomains.SelectMany(new BierStatus(_now.MulticastFlowOverlay!, json).Steps),
            write => write()
        );
        json.WriteEndArray();
        json.WriteStartObject("detnet");
        await EachAsync(_now.Fib.Services.All, new ServiceStatus(_now.Fib, json).Write);
        json.WriteEndObject();
        if (node.Bgp is { } bgp)
            await EachAsync(
                new BgpStatus(
                    bgp,
                    json,
                    brief ? 0
                        : request.Has("some") ? SomeRoutes
                        : long.MaxValue
                ).Steps(),
                write => write()
            );
        json.WriteEndObject();
        await json.FlushAsync(cancel);
    }

    private async Task EachAsync<T>(IEnumerable<T> items, Action<T> write)
    {
        foreach (T item in items)
        {
            write(item);
            if (json.BytesPending > Chunk)
                await json.FlushAsync(cancel);
        }
    }

    private void WriteInterface(AttachedInterface attached)
    {
        InterfaceSettings settings = attached.Interface.Settings;
        (string state, int mtu) = attached.Inspect();
        json.WriteStartObject(settings.Name);
        json.WriteString("state", state);
        if ((attached.FindFault() ?? attached.Problem) is { } reason)
            json.WriteString("reason", reason);
        json.WriteString("type", Word(settings.Type));
        if (settings.Netns is { } netns)
            json.WriteString("netns", netns);
        if (settings.CarriesFrames)
            WriteLink(attached.Interface);
        if (settings.Type == InterfaceType.Tap && attached.Kernel?.Link is { } tap)
            json.WriteString("tap-mac", tap.Mac.ToString());
        if (settings.Bridge is { } bridge)
            json.WriteString("bridge", bridge);
        json.WriteStrings("addresses", settings.Addresses.Select(address => address.ToString()));
        json.WriteNumber("mtu", mtu);
        WriteTraffic(attached.Interface.Offloads, attached.Interface.Counters);
        json.WriteEndObject();
    }

    private void WriteLink(Interface link)
    {
        json.WriteString("device", link.Settings.Device);
        if (link.Settings.Vlan != 0)
            json.WriteNumber("vlan", link.Settings.Vlan);
        json.WriteString("mac", link.Mac.ToString());
        json.WriteStartObject("neighbors");
        foreach (Neighbor neighbor in link.Neighbors.Values)
            json.WriteString(neighbor.Address.ToString(), neighbor.IsUp ? neighbor.Mac.ToString() : null);
        json.WriteEndObject();
    }

    private void WritePseudowire(Interface link)
    {
        json.WriteStartObject();
        json.WriteString("interface", link.Name);
        json.WriteBoolean("control-word", link.Pseudowire!.ControlWord);
        WriteVias(link.Pseudowire.Group);
        json.WriteEndObject();
    }

    private void WriteTunnel(TunnelSender sender)
    {
        TunnelSettings settings = sender.Tunnel.Settings;
        string? reason = sender.Tunnel.DownReason;
        json.WriteStartObject(settings.Name);
        json.WriteString("state", sender.Tunnel.State);
        if (reason is not null)
            json.WriteString("reason", reason);
        if (sender.Tunnel is { IsUp: true, HasUnsurePath: true })
            json.WriteString(
                "doubt",
                "its only path is by a policy rule that may not match all of its datagrams, so it ranks below every other via"
            );
        json.WriteString("payload", Word(settings.Payload));
        json.WriteString("direction", Word(settings.Direction));
        json.WriteString("local", settings.Local.ToString());
        json.WriteString(
            "remote",
            settings.Remote.IsHost ? settings.Remote.Address.ToString() : settings.Remote.ToString()
        );
        if (settings.Source is { } root)
            json.WriteString("source", root.ToString());
        json.WriteNumber("port", settings.Port);
        json.WriteNumber("remote-port", settings.RemotePort);
        json.WriteNumber("mtu", sender.Tunnel.Mtu);
        if (settings is { ZeroChecksum: true, Local.IsV6: true })
            json.WriteNumber("zero-checksums", sender.Tunnel.Counters.ZeroChecksums);
        if (settings.Dtls is not null)
            DtlsStatus.Write(json, _now.Dtls![sender.Tunnel.Index]);
        OamStatus.Write(json, sender, node.Oam);
        bool gro = settings.Receives && _now.Listeners.Values.First().HasGro;
        WriteTraffic(
            (settings.Sends && sender.Gso ? Offloads.Gso : 0) | (gro ? Offloads.Gro : 0),
            sender.Tunnel.Counters
        );
        json.WriteEndObject();
    }

    private void WriteTraffic(Offloads offloads, TrafficCounters counters)
    {
        json.WriteStrings("offloads", offloads.Names());
        foreach ((string name, Traffic traffic) in new[] { ("rx", counters.Received), ("tx", counters.Sent) })
        {
            json.WriteStartObject(name);
            json.WriteNumber("packets", traffic.Packets);
            json.WriteNumber("bytes", traffic.Bytes);
            json.WriteEndObject();
        }
    }

    private void WriteReloads(ReloadCounts reloads)
    {
        json.WriteStartObject("reloads");
        json.WriteNumber("applied", reloads.Applied);
        json.WriteNumber("failed", reloads.Failed);
        if (reloads.LastFailure is { } why)
            json.WriteString("last-failure", why);
        json.WriteEndObject();
    }

    private void WriteDrops()
    {
        json.WriteStartObject("drops");
        foreach (DropReason reason in Enum.GetValues<DropReason>())
        {
            if (node.CountDrops(reason) is var count and > 0)
                json.WriteNumber(reason.Name(), count);
        }

        json.WriteEndObject();
    }

    private void WriteRoute((string Interface, Prefix Prefix, int Group) route)
    {
        json.WriteStartObject();
        json.WriteString("interface", route.Interface);
        json.WriteString("prefix", route.Prefix.ToString());
        WriteVias(route.Group);
        json.WriteEndObject();
    }

    private void WriteLabel(LabelRow entry)
    {
        json.WriteStartObject();
        json.WriteNumber("label", entry.Label);
        if (entry.From is { } from)
            json.WriteString(
                "from",
                from >= 0
                    ? _now.Fib.Tunnels[from].Settings.Name
                    : _now.Fib.Interfaces[IncomingLabelMap.InterfaceSource(from)].Name
            );
        if (entry.Action.Operation == LabelOperation.Pop)
            json.WriteBoolean("pop", true);
        else if (entry.Action.Operation is LabelOperation.Service or LabelOperation.Bier)
            json.WriteBoolean(entry.Action.Operation == LabelOperation.Bier ? "bier" : "detnet", true);
        else if (entry.Action.Operation == LabelOperation.Forward)
            WriteVias(entry.Action.Target);
        else
            json.WriteString(
                entry.Action.Operation == LabelOperation.Deliver ? "deliver" : "pseudowire",
                _now.Fib.Interfaces[entry.Action.Target].Name
            );
        json.WriteNumber("packets", entry.Received.Packets);
        json.WriteNumber("bytes", entry.Received.Bytes);
        json.WriteEndObject();
    }

    private void WriteVias(int group)
    {
        if (_now.Fib.NextHops.AlsoDelivers(group) is { } target)
            json.WriteString("deliver", _now.Fib.Interfaces[target].Name);
        json.WriteStartArray(_now.Fib.NextHops.Replicates(group) ? "replicate" : "via");
        foreach (Via via in _now.Fib.NextHops.Vias(group))
        {
            json.WriteStartObject();
            if (_now.Fib.NextHops.Adjacencies[via.Next] is Neighbor neighbor)
            {
                json.WriteString("interface", neighbor.Interface.Name);
                json.WriteString("next-hop", neighbor.Address.ToString());
            }
            else
            {
                json.WriteString("tunnel", _now.Fib.Tunnels[via.Next].Settings.Name);
            }

            json.WriteNumbers("labels", via.Labels.Select(label => (long)label));
            json.WriteNumber("weight", via.Weight);
            if (via.Backup)
                json.WriteBoolean("backup", true);
            if (via.Tc is { } tc)
                json.WriteNumber("tc", tc);
            if (via.EntropyLabel)
                json.WriteBoolean("entropy-label", true);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }
}
