using System.Collections.Immutable;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bgp;

internal sealed class BgpSection(
    string configFile,
    TunnelSection tunnels,
    TunnelChecks checks,
    VpnSection vpns,
    Prefix[] underlay
)
{
    public static readonly Keys Keys = new(
        "bgp",
        [
            "as",
            "router-id",
            "local",
            "next-hop",
            "reflectors",
            "peers",
            "tunnel",
            "accept",
            "vpns",
            "local-import",
            "softwire",
            "hold-time",
            "stale-time",
            "max-routes",
            "send-encapsulation",
            "use-encapsulation",
        ]
    );

    // A receive-only tunnel for each prefix of 'accept'.
    private readonly List<TunnelSettings> _accepted = [];

    public BgpSettings? Read(Value? value)
    {
        if (value is not { } given || given.AsBoolean() == false || Section.Read(given, Keys) is not { } section)
            return null;

        Address[] locals = ReadLocals(section.Required("local", "198.18.0.1"));
        Address[] nextHops = ReadNextHops(section["next-hop"], locals);
        uint asNumber = section.Required("as", "65000") is { } system ? AsNumber.Read(system) : 0;
        bool hasOnlyIpv6 = locals is [{ IsV6: true }];
        Value? routerId = hasOnlyIpv6 ? section.Required("router-id", "198.18.0.1") : section["router-id"];
        if (!section.Has("peers"))
            section.Required("reflectors", "[198.18.0.254]", orKey: "peers");
        if (!section.Has("softwire"))
            section.Required(
                "vpns",
                "[{interface: red, rd: '65000:1', import: '65000:1', export: '65000:1'}]",
                orKey: "softwire"
            );

        var peers = new PeerSection(configFile, asNumber, locals, nextHops);
        var bgp = new BgpSettings(asNumber, ReadRouterId(routerId, nextHops))
        {
            Vpns = vpns.Read(section["vpns"], section["softwire"]),
        };
        bgp = bgp with
        {
            Templates = ReadTemplates(section, bgp, locals, nextHops),
            Reflectors = peers.ReadReflectors(section["reflectors"]),
            Peers = peers.ReadPeers(section["peers"]),
            LocalImport = section["local-import"]?.Boolean() ?? false,
            Underlay = [.. underlay],
            HoldTime = section["hold-time"] is { } hold ? ReadHoldTime(hold) : bgp.HoldTime,
            StaleTime = section["stale-time"] is { } stale ? Duration.Read(stale) ?? default : bgp.StaleTime,
            MaxRoutes = section["max-routes"]?.Integer(1, BgpSettings.HighestRouteLimit) ?? bgp.MaxRoutes,
            SendsEncapsulation = section["send-encapsulation"]?.Boolean() ?? true,
            UsesEncapsulation = section["use-encapsulation"]?.Boolean() ?? true,
        };
        foreach (Value item in section["accept"]?.Items() ?? [])
            Accept(item, bgp);
        return bgp;
    }

    /// <summary>
    /// Returns the file's tunnels, with what they take from <c>bgp.tunnel</c>, and those of <c>accept</c>.
    /// </summary>
    public TunnelSettings[] CompleteTunnels(Value? at, BgpSettings bgp, IReadOnlyList<TunnelSettings> written)
    {
        const string Reserved = BgpSettings.TunnelPrefix;
        if (written.FirstOrDefault(tunnel => tunnel.Name.StartsWith(Reserved, StringComparison.Ordinal)) is { } clash)
            at?.Error(
                $"names that start with {Reserved} are for learned tunnels; "
                    + $"rename the tunnel {UserText.Quote(clash.Name)}"
            );

        return [.. written.Select(Complete), .. _accepted];

        TunnelSettings Complete(TunnelSettings tunnel) =>
            StandIns.Complete(tunnel, key => tunnels.HasKey(tunnel, key), bgp) with
            {
                TranslatedLocal = bgp
                    .Templates.FirstOrDefault(template => template.Local == tunnel.Local)
                    ?.TranslatedLocal,
            };
    }

    private static Address[] ReadLocals(Value? list)
    {
        Address[] locals = [.. (list?.Items() ?? []).Select(item => TunnelSection.ReadLocal(item)).OfType<Address>()];
        if (list?.Items() is [] || locals.DistinctBy(local => local.IsV6).Count() < locals.Length)
            list?.Error($"{list?.Key} must be one address, or one of each IP version");
        return [.. locals.DistinctBy(local => local.IsV6)];
    }

    /// <summary>Returns one for each local address, which stands for itself unless a NAT translates it.</summary>
    private static Address[] ReadNextHops(Value? list, Address[] locals)
    {
        Address[] given = list is null ? [] : ReadLocals(list);
        foreach (Address lone in given.Where(nextHop => locals.All(local => local.IsV6 != nextHop.IsV6)))
            list?.Error($"the next hop {lone} is {lone.Family}, and local has no such address; add one to it");
        return Array.ConvertAll(locals, local => given.FirstOrDefault(nextHop => nextHop.IsV6 == local.IsV6, local));
    }

    private static uint ReadRouterId(Value? value, Address[] locals)
    {
        Address? id = value is { } given ? given.Address() : locals.FirstOrDefault(local => !local.IsV6);
        if (id is not { } address)
            return 0;
        if (address.IsV6 || address.IsAny)
            return value?.Expected<uint>("in the form of an IPv4 address, and not 0.0.0.0") ?? 0;
        return (uint)(address.Bits >> 96);
    }

    private static TimeSpan ReadHoldTime(Value value) =>
        Duration.Parse(value.Text) is { TotalSeconds: >= 3, Milliseconds: 0 } time
            ? time
            : value.Expected<TimeSpan>("whole seconds from 3s to 1h, with the unit");

    private ImmutableArray<TunnelSettings> ReadTemplates(
        Section section,
        BgpSettings bgp,
        Address[] locals,
        Address[] nextHops
    )
    {
        if (section["local"] is not { } at)
            return [];

        string? softwire = bgp.Vpns.FirstOrDefault(vpn => vpn.IsSoftwire)?.Interface;
        bool hasVpns = section.Has("vpns") || softwire is null;
        List<TunnelSettings> templates = [];
        foreach (Address local in hasVpns ? locals : [])
            templates.Add(tunnels.ReadTemplate(section["tunnel"], local, Payload.Mpls));
        foreach (Address local in softwire is null ? [] : locals)
            templates.Add(ReadSoftwireTemplate(section, local, templates) with { Deliver = softwire });

        // Once any tunnel has DTLS, no plain one reaches a label. So the softwire's are known before the VPNs' are checked.
        foreach (TunnelSettings template in templates.OrderBy(template => template.Payload == Payload.Mpls))
            checks.CheckTemplate(at, template);
        return [.. templates.Select(Translate)];

        TunnelSettings Translate(TunnelSettings template)
        {
            Address nextHop = nextHops[Array.IndexOf(locals, template.Local)];
            return nextHop == template.Local ? template : template with { TranslatedLocal = nextHop };
        }
    }

    // With no 'tunnel' of its own, it takes the keys of bgp's. Beside VPNs, the ports there are theirs.
    private TunnelSettings ReadSoftwireTemplate(Section section, Address local, List<TunnelSettings> ofVpns)
    {
        TunnelSettings? shared = ofVpns.Find(template => template.Local == local);
        if (vpns.SoftwireTunnel is not null || shared is null)
            return tunnels.ReadTemplate(vpns.SoftwireTunnel ?? section["tunnel"], local, Payload.Ip);

        if (shared.Dtls is not null || shared.Probe?.SelfPing is not null)
            section["softwire"]
                ?.Error(
                    "the dtls or self-ping of bgp's 'tunnel' cannot serve IP-in-UDP as it stands; "
                        + "give softwire a 'tunnel' of its own, with a 'port' if it has dtls"
                );
        return shared with
        {
            Payload = Payload.Ip,
            Port = TunnelSettings.IpPort,
            RemotePort = TunnelSettings.IpPort,
            Dtls = null,
        };
    }

    private void Accept(Value item, BgpSettings bgp)
    {
        if (item.Network() is not { } prefix || bgp.Templates.IsEmpty)
            return;
        if (bgp.Template(Payload.Mpls) is null)
        {
            item.Error("accept names senders of the VPNs' labels, and there are no 'vpns'; remove it");
            return;
        }

        if (bgp.Templates.FirstOrDefault(usual => usual.Local.IsV6 == prefix.Address.IsV6) is not { } template)
        {
            item.Error($"this prefix is {prefix.Address.Family}, and local has no such address; add one to it");
            return;
        }

        TunnelSettings tunnel = template with
        {
            Name = BgpSettings.AcceptPrefix + prefix,
            Remote = prefix,
            Direction = Direction.Receive,
            Probe = null,
            Breaker = null,
        };
        checks.CheckAccepted(item, tunnel);
        _accepted.Add(tunnel);
    }
}
