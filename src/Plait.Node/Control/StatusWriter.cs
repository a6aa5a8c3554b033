using System.Text.Encodings.Web;
using System.Text.Json;
using Plait.Engine;
using Plait.Engine.Ethernet;
using Plait.Engine.Interfaces;
using Plait.Engine.Mpls;
using Plait.Engine.Tunnels;
using Plait.Node.Devices;
using Plait.Node.Underlay;
using Plait.Wire;

namespace Plait.Node.Control;

/// <summary>Writes what <c>plait show --json</c> prints, streaming the tables so that their size costs no memory.</summary>
internal sealed class StatusWriter(RunningNode node, Utf8JsonWriter json, CancellationToken cancel)
{
    private const int Chunk = 16 * 1024;

    public static async Task WriteAsync(RunningNode node, Stream stream, CancellationToken cancel)
    {
        // Accents stay readable. Quotes and control characters are still escaped.
        await using var json = new Utf8JsonWriter(stream, new JsonWriterOptions { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping });
        await new StatusWriter(node, json, cancel).WriteAsync();
        await stream.WriteAsync("\n"u8.ToArray(), cancel);
    }

    private static string Word<T>(T value)
        where T : struct, Enum => value.ToString().ToLowerInvariant();

    private async Task WriteAsync()
    {
        json.WriteStartObject();
        json.WriteString("name", node.Settings.Name);
        json.WriteStartArray("workers");
        foreach ((int index, Workers.Worker worker) in node.Workers.Index())
        {
            json.WriteStartObject();
            json.WriteNumber("allocated-bytes", worker.AllocatedBytes);
            json.WriteNumber("packets", node.Tables.Tunnels.Sum(one => one.Counters.ReceivedBy(index)) + node.Tables.Interfaces.Sum(one => one.Counters.ReceivedBy(index)));
            json.WriteEndObject();
        }

        json.WriteEndArray();
        json.WriteStartObject("interfaces");
        await EachAsync(node.Interfaces, WriteInterface);
        json.WriteEndObject();
        json.WriteStartObject("tunnels");
        await EachAsync(node.Senders, WriteTunnel);
        json.WriteEndObject();
        WriteDrops();
        json.WriteNumber("icmp-errors", node.Tables.IcmpLimits.Made);
        json.WriteStartArray("routes");
        await EachAsync(node.Tables.Interfaces.SelectMany(one => one.Routes.Entries().Select(route => (one.Name, route.Prefix, route.Value))), WriteRoute);
        json.WriteEndArray();
        json.WriteStartArray("labels");
        await EachAsync(node.Tables.Labels.Entries(), WriteLabel);
        json.WriteEndArray();
        json.WriteStartArray("pseudowires");
        await EachAsync(node.Tables.Interfaces.Where(one => one.Pseudowire is not null), WritePseudowire);
        json.WriteEndArray();
        json.WriteStartArray("bier");
        await EachAsync(node.Tables.Bier.Subdomains.SelectMany(new BierStatus(node.Overlay!, json).Steps), write => write());
        json.WriteEndArray();
        json.WriteStartObject("detnet");
        await EachAsync(node.Tables.Services.All, new ServiceStatus(node.Tables, json).Write);
        json.WriteEndObject();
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
        json.WriteString("type", Word(settings.Type));
        if (settings.Netns is { } netns)
            json.WriteString("netns", netns);
        if (settings.CarriesFrames)
            WriteLink(attached.Interface);
        WriteStrings("addresses", settings.Addresses.Select(address => address.ToString()));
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
        json.WriteString("state", reason is null ? "up" : "down");
        if (reason is not null)
            json.WriteString("reason", reason);
        json.WriteString("payload", Word(settings.Payload));
        json.WriteString("direction", Word(settings.Direction));
        json.WriteString("local", settings.Local.ToString());
        json.WriteString("remote", settings.Remote.IsHost ? settings.Remote.Address.ToString() : settings.Remote.ToString());
        if (settings.Source is { } root)
            json.WriteString("source", root.ToString());
        json.WriteNumber("port", settings.Port);
        json.WriteNumber("remote-port", settings.RemotePort);
        json.WriteNumber("mtu", sender.Tunnel.Mtu);
        if (settings is { ZeroChecksum: true, Local.IsV6: true })
            json.WriteNumber("zero-checksums", sender.Tunnel.Counters.ZeroChecksums);
        if (settings.Dtls is not null)
            DtlsStatus.Write(json, node.Dtls![sender.Tunnel.Index]);
        bool gro = settings.Receives && node.Listeners[0].HasGro;
        WriteTraffic((settings.Sends && sender.Gso ? Offloads.Gso : 0) | (gro ? Offloads.Gro : 0), sender.Tunnel.Counters);
        json.WriteEndObject();
    }

    private void WriteTraffic(Offloads offloads, TrafficCounters counters)
    {
        WriteStrings("offloads", offloads.Names());
        foreach ((string name, Traffic traffic) in new[] { ("rx", counters.Received), ("tx", counters.Sent) })
        {
            json.WriteStartObject(name);
            json.WriteNumber("packets", traffic.Packets);
            json.WriteNumber("bytes", traffic.Bytes);
            json.WriteEndObject();
        }
    }

    private void WriteDrops()
    {
        json.WriteStartObject("drops");
        foreach (Drop reason in Enum.GetValues<Drop>())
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

    private void WriteLabel((uint Label, int? From, LabelAction Action) entry)
    {
        json.WriteStartObject();
        json.WriteNumber("label", entry.Label);
        if (entry.From is { } from)
            json.WriteString("from", from >= 0 ? node.Tables.Tunnels[from].Settings.Name : node.Tables.Interfaces[LabelTable.InterfaceSource(from)].Name);
        if (entry.Action.Operation == LabelOperation.Pop)
            json.WriteBoolean("pop", true);
        else if (entry.Action.Operation is LabelOperation.Service or LabelOperation.Bier)
            json.WriteBoolean(entry.Action.Operation == LabelOperation.Bier ? "bier" : "detnet", true);
        else if (entry.Action.Operation == LabelOperation.Forward)
            WriteVias(entry.Action.Target);
        else
            json.WriteString(entry.Action.Operation == LabelOperation.Deliver ? "deliver" : "pseudowire", node.Tables.Interfaces[entry.Action.Target].Name);
        json.WriteEndObject();
    }

    private void WriteVias(int group)
    {
        if (node.Tables.NextHops.AlsoDelivers(group) is { } target)
            json.WriteString("deliver", node.Tables.Interfaces[target].Name);
        json.WriteStartArray(node.Tables.NextHops.Replicates(group) ? "replicate" : "via");
        foreach (Via via in node.Tables.NextHops.Vias(group))
        {
            json.WriteStartObject();
            if (node.Tables.NextHops.Adjacencies[via.Next] is Neighbor neighbor)
            {
                json.WriteString("interface", neighbor.Interface.Name);
                json.WriteString("next-hop", neighbor.Address.ToString());
            }
            else
            {
                json.WriteString("tunnel", node.Tables.Tunnels[via.Next].Settings.Name);
            }

            json.WriteStartArray("labels");
            foreach (uint label in via.Labels)
                json.WriteNumberValue(label);
            json.WriteEndArray();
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

    private void WriteStrings(string name, IEnumerable<string> values)
    {
        json.WriteStartArray(name);
        foreach (string value in values)
            json.WriteStringValue(value);
        json.WriteEndArray();
    }
}
