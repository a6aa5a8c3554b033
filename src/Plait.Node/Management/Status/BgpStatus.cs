using System.Text.Json;
using Plait.Bgp;
using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Components.Bgp;
using Plait.Node.Core;
using Plait.Node.Management.Control;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>
/// Writes <c>bgp</c> into <c>plait show --json</c>, in steps that each hold the speaker up only briefly.
/// </summary>
internal sealed class BgpStatus(BgpHost host, Utf8JsonWriter json, long maxRoutes)
{
    private const int StepPaths = 64;

    private long _written;

    public IEnumerable<Action> Steps()
    {
        yield return () => host.Read(WriteStart);
        for (
            int first = 1;
            _written < maxRoutes && first < host.Read(speaker => speaker.Table.Paths.Extent);
            first += StepPaths
        )
            yield return () => host.Read(speaker => WriteRoutes(speaker.Table, first));
        yield return json.WriteEndArray;
        yield return json.WriteEndObject;
    }

    private bool WriteStart(Speaker speaker)
    {
        json.WriteStartObject("bgp");
        json.WriteNumber("as", speaker.Settings.As);
        json.WriteString("router-id", new Address((UInt128)speaker.Settings.RouterId << 96, false).ToString());
        json.WriteStartObject("sessions");
        speaker.Sessions.ForEach(session => Write(session, speaker.Table));
        json.WriteEndObject();

        json.WriteStartObject("vpns");
        foreach ((int index, VpnSettings vpn) in speaker.Settings.Vpns.Index())
        {
            Interface target = host.InterfaceOf(index);
            json.WriteStartObject(target.Name);
            json.WriteString("state", target.IsUp ? "up" : "down");
            json.WriteNumber("unreachable", target.Learned!.DeadCount);
            json.WriteString("rd", vpn.Rd.ToString());
            json.WriteNumber("label", vpn.Label);
            json.WriteStrings("import", vpn.Import.Select(target => target.ToString()));
            json.WriteStrings("export", vpn.Export.Select(target => target.ToString()));
            json.WriteStrings("announce", vpn.Announce.Select(prefix => prefix.ToString()));
            json.WriteEndObject();
        }

        json.WriteEndObject();
        json.WriteNumber("route-count", speaker.Table.Paths.Count);
        json.WriteNumber("refused", speaker.Table.Limits.Refused);
        json.WriteNumber("conflicts", speaker.Table.Importer.Conflicts);
        json.WriteStartArray("routes");
        return true;
    }

    private void Write(Session session, AdjRibIn table)
    {
        json.WriteStartObject(session.Settings.Reflector.ToString());
        json.WriteString("state", Part.Word(session.State));
        if (session.Established > 0)
            json.WriteNumber("age-s", (long)(Clock.Now - session.Since).TotalSeconds);
        json.WriteNumber("routes", session.Source?.Routes ?? 0);
        json.WriteNumber("stale", table.StaleOf(session.Settings.Reflector));
        json.WriteNumber("announced", session.Announced);
        json.WriteNumber("established", session.Established);
        json.WriteNumber("updates", session.Updates);
        json.WriteNumber("malformed", session.Malformed);
        if (session.LastError is { } why)
        {
            json.WriteString("last-error", why);
            json.WriteNumber("last-error-age-s", (long)(Clock.Now - session.LastErrorAt).TotalSeconds);
        }

        json.WriteEndObject();
    }

    private bool WriteRoutes(AdjRibIn table, int first)
    {
        for (int at = first; at < Math.Min(first + StepPaths, table.Paths.Extent); at++)
        {
            if (table.Paths[at].Source != 0 && _written++ < maxRoutes)
                Write(table, at);
        }

        return true;
    }

    private void Write(AdjRibIn table, int at)
    {
        (VpnPath path, Importer importer) = (table.Paths[at], table.Importer);
        PathAttributes attributes = table.Attributes[path.Attributes];
        json.WriteStartObject();
        json.WriteString("prefix", path.Key.Prefix.ToString());
        json.WriteString("rd", path.Rd.ToString());
        json.WriteNumber("label", path.Label & Labels.Last);
        json.WriteString("next-hop", attributes.NextHop.ToString());
        json.WriteStrings("targets", attributes.Targets.Select(target => target.ToString()));
        json.WriteNumber("local-preference", attributes.Preference);
        json.WriteString("from", table.SourceOf(path).Reflector.ToString());
        json.WriteBoolean("stale", table.SourceOf(path).IsStale);
        if (importer.ProblemOf(path) is { } problem)
        {
            json.WriteString("unused", problem);
        }
        else
        {
            json.WriteString("tunnel", importer.TunnelOf(path.Attributes));
            json.WriteStartObject("vpns");
            foreach (int vpn in importer.VpnsOf(path.Attributes))
                json.WriteString(host.InterfaceOf(vpn).Name, host.Explain(at, vpn));
            json.WriteEndObject();
        }

        json.WriteEndObject();
    }
}
