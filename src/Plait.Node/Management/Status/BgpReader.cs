using Plait.Bgp;
using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Components.Bgp;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Makes BGP's status. It reads the routes in batches, each of which holds the speaker up briefly.</summary>
internal sealed class BgpReader(BgpHost host)
{
    private const int BatchRoutes = 64;

    // A table that has shrunk is mostly empty slots, which are quick to pass.
    private const int BatchSlots = 64 * 1024;

    public BgpStatus Read(int maxRoutes) =>
        host.Read(speaker => new BgpStatus
        {
            As = speaker.Settings.As,
            RouterId = new Address((UInt128)speaker.Settings.RouterId << 96, false).ToString(),
            Sessions = ReadSessions(speaker),
            Vpns = ReadVpns(speaker),
            RouteCount = speaker.Table.Paths.Count,
            Refused = speaker.Table.Limits.Refused,
            IsRefusing = speaker.Table.Limits.IsRefusing,
            Conflicts = speaker.Table.Importer.Conflicts,
            Routes = ReadRoutes().Take(maxRoutes),
        });

    private static Dictionary<string, BgpSessionStatus> ReadSessions(Speaker speaker)
    {
        Dictionary<string, BgpSessionStatus> sessions = [];
        foreach (Session session in speaker.Sessions)
        {
            sessions[session.Settings.Peer.ToString()] = new BgpSessionStatus
            {
                State = StateOf(session),
                Role = session.Settings.Peer.IsReflector ? BgpRole.Reflector : BgpRole.Peer,
                As = session.Settings.Peer.As,
                AgeS = session.Established > 0 ? Units.SecondsSince(session.Since) : null,
                Routes = session.Source?.Routes ?? 0,
                Stale = speaker.Table.StaleOf(session.Settings.Peer),
                Announced = session.Announced,
                Established = session.Established,
                Updates = session.Updates,
                Malformed = session.Malformed,
                LastError = session.LastError,
                LastErrorAgeS = session.LastError is null ? null : Units.SecondsSince(session.LastErrorAt),
            };
        }

        return sessions;
    }

    private static BgpState StateOf(Session session) =>
        session.State switch
        {
            SessionState.Connect => BgpState.Connect,
            SessionState.OpenSent => BgpState.OpenSent,
            SessionState.OpenConfirm => BgpState.OpenConfirm,
            SessionState.Established => BgpState.Established,
            _ => BgpState.Idle,
        };

    private Dictionary<string, VpnStatus> ReadVpns(Speaker speaker)
    {
        Dictionary<string, VpnStatus> vpns = [];
        foreach ((int index, VpnSettings vpn) in speaker.Settings.Vpns.Index())
        {
            Interface vrf = host.InterfaceOf(index);
            vpns[vrf.Name] = new VpnStatus
            {
                State = vrf.IsUp ? InterfaceState.Up : InterfaceState.Down,
                Unreachable = vrf.Learned!.DeadCount,
                Learned = vrf.Learned.Vrf.Count,
                Redistributed = vpn.Redistribute is null ? null : speaker.Own[vpn].RedistributedCount,
                Refusing = vpn.Redistribute is null ? null : host.Redistribution.IsRefusing(vpn),
                Rd = vpn.IsSoftwire ? null : vpn.Rd.ToString(),
                Label = vpn.IsSoftwire ? null : vpn.Label,
                SiteOfOrigin = vpn.SiteOfOrigin?.ToString(),
                Import = vpn.Import.Select(target => target.ToString()),
                Export = vpn.Export.Select(target => target.ToString()),
                Announce = vpn.Announce.Select(entry => entry.Prefix.ToString()),
            };
        }

        return vpns;
    }

    private IEnumerable<LearnedRouteStatus> ReadRoutes()
    {
        List<LearnedRouteStatus> batch = [];
        int? next = 1;
        while (next is { } first)
        {
            batch.Clear();
            next = host.Read(speaker => ReadBatch(speaker.Table, first, batch));
            foreach (LearnedRouteStatus route in batch)
                yield return route;
        }
    }

    /// <summary>Returns the slot to go on from, or null at the table's end.</summary>
    private int? ReadBatch(AdjRibIn table, int first, List<LearnedRouteStatus> batch)
    {
        for (int slot = first; slot < table.Paths.Extent; slot++)
        {
            if (batch.Count == BatchRoutes || slot == first + BatchSlots)
                return slot;
            if (table.Paths[slot].Source != 0)
                batch.Add(ReadRoute(table, slot));
        }

        return null;
    }

    private LearnedRouteStatus ReadRoute(AdjRibIn table, int slot)
    {
        VpnPath path = table.Paths[slot];
        PathAttributes attributes = table.Attributes[path.Attributes];
        string? problem = table.Importer.ProblemOf(path);
        return new LearnedRouteStatus
        {
            Prefix = path.Key.Prefix.ToString(),
            Rd = attributes.IsUnicast ? null : path.Rd.ToString(),
            Label = attributes.HasLabel ? path.Label & Labels.Last : null,
            SitesOfOrigin = attributes.Sites is [] ? null : [.. attributes.Sites.Select(site => site.ToString())],
            NextHop = attributes.NextHop.ToString(),
            Targets = [.. attributes.Targets.Select(target => target.ToString())],
            LocalPreference = attributes.Preference,
            From = table.SourceOf(path).Peer?.ToString() ?? $"VPN {attributes.LocalVrf!.Value.Interface}",
            Stale = table.SourceOf(path).IsStale,
            Unused = problem,
            Tunnel = problem is null ? table.Importer.TunnelOf(path.Attributes) : null,
            Vpns = problem is null ? ReadUses(table, slot) : null,
        };
    }

    private Dictionary<string, string> ReadUses(AdjRibIn table, int slot)
    {
        Dictionary<string, string> uses = [];
        foreach (int vpn in table.Importer.VpnsOf(table.Paths[slot].Attributes))
            uses[host.InterfaceOf(vpn).Name] = host.Explain(slot, vpn);
        return uses;
    }
}
