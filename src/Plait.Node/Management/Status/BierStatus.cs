using System.Text.Json;
using Plait.Engine.Protocols.Joins;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Node.Management.Control;

namespace Plait.Node.Management.Status;

/// <summary>Writes a BIER subdomain into <c>plait show --json</c>, in steps that each write little.</summary>
internal sealed class BierStatus(MulticastFlowOverlay overlay, Utf8JsonWriter json)
{
    public IEnumerable<Action> Steps(Subdomain subdomain) =>
        ((Action[])[() => Start(subdomain)])
            .Concat(List("neighbors", subdomain.Neighbors, Write))
            .Concat(
                List(
                    "bift",
                    subdomain.Sets.SelectMany(bift =>
                        bift.Entries.Where(entry => entry.Branches.Length > 0).Select(entry => (bift, entry))
                    ),
                    Write
                )
            )
            .Concat(
                List(
                    "groups",
                    subdomain.Flows.SelectMany(flows =>
                        flows
                            .Trees.OrderBy(one => (one.Key.Group.Bits, one.Key.Source.Bits))
                            .Select(one => (flows, one.Key, one.Value))
                    ),
                    Write
                )
            )
            .Concat(List("joins", overlay.LocalJoins(subdomain), Write))
            .Append(json.WriteEndObject);

    private IEnumerable<Action> List<T>(string name, IEnumerable<T> items, Action<T> write) =>
        items
            .Select<T, Action>(item =>
                () =>
                {
                    json.WriteStartObject();
                    write(item);
                    json.WriteEndObject();
                }
            )
            .Prepend(() => json.WriteStartArray(name))
            .Append(json.WriteEndArray);

    private void Start(Subdomain subdomain)
    {
        SubdomainSettings settings = subdomain.Settings;
        json.WriteStartObject();
        (string Name, long? Value)[] numbers =
        [
            ("subdomain", settings.Id),
            ("bitstring-length", settings.Length),
            ("bfr-id", settings.BfrId),
            ("max-bfr-id", settings.MaxBfrId),
            ("bift-id", settings.BiftId),
            ("label", settings.Label),
            ("mtu", subdomain.Room),
            ("originated", subdomain.Originated.Sent.Packets),
            ("received", subdomain.Counters.Received.Packets),
            ("delivered", subdomain.Counters.Sent.Packets),
        ];
        foreach ((string name, long? value) in numbers.Where(one => one.Value is not null))
            json.WriteNumber(name, value!.Value);
        if (subdomain.OwnFlows is { } flows)
            json.WriteString("interface", flows.Interface.Name);
    }

    private void Write(BierNeighbor neighbor)
    {
        Traffic sent = neighbor.Counters.Sent;
        json.WriteString("tunnel", neighbor.Tunnel.Settings.Name);
        json.WriteString("state", neighbor.Tunnel.IsUp ? "up" : "down");
        if (neighbor.Settings.Label is { } label)
            json.WriteNumber("label", label);
        WriteIds("bfr-ids", neighbor.Settings.BfrIds);
        json.WriteNumber("copies", sent.Packets);
        json.WriteNumber("bytes", sent.Bytes);
    }

    private void Write((Bift Bift, BiftEntry Entry) row)
    {
        json.WriteNumber("set", row.Bift.Set);
        WriteIds(
            "bfr-ids",
            IdRange.Of(new Tree(row.Bift.Subdomain.Settings.Length, [(row.Bift.Set, row.Entry.Bits)]).BfrIds)
        );
        json.WriteStartObject("masks");
        foreach (Branch branch in row.Entry.Branches)
            json.WriteString(
                branch.Neighbor.Tunnel.Settings.Name,
                Convert.ToHexStringLower(branch.Mask).TrimStart('0')
            );
        json.WriteEndObject();
    }

    private void Write((FlowTable Flows, Join Join, Tree Tree) group)
    {
        Write(group.Join);
        json.WriteString("interface", group.Flows.Interface.Name);
        WriteIds("bfr-ids", IdRange.Of(group.Tree.BfrIds));
        WriteIds("learned", IdRange.Of(group.Tree.BfrIds.Where(id => !group.Flows.IsFixed(group.Join, id))));
        json.WriteNumbers("labels", group.Tree.Labels.Select(label => (long)label));
    }

    private void Write(Join join)
    {
        json.WriteString("group", join.Group.ToString());
        if (!join.Source.IsAny)
            json.WriteString("source", join.Source.ToString());
    }

    private void WriteIds(string name, IEnumerable<IdRange> ranges) => json.WriteString(name, string.Join(',', ranges));
}
