using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

internal sealed class TunnelSection(Named<InterfaceSettings> interfaces, TunnelChecks checks, DtlsSection security)
{
    public static readonly Keys Keys = new(
        "a tunnel",
        [
            "local",
            "remote",
            "direction",
            "device",
            "payload",
            "port",
            "remote-port",
            "entropy",
            "checksum",
            "dscp",
            "ecn",
            "ttl",
            "mtu",
            "fragment",
            "deliver",
            "source",
            "label-space",
            "rate",
            "queue",
            "dtls",
            "probe",
            "breaker",
        ]
    );

    private const int MinIpv4Mtu = 256;

    private static readonly string[] NotOfTemplates = ["local", "remote", "direction", "source", "label-space"];

    private readonly Dictionary<string, Section> _sections = [];

    /// <summary>Whether the file gives a tunnel this key.</summary>
    public bool HasKey(TunnelSettings tunnel, string key) => _sections[tunnel.Name][key] is not null;

    public TunnelSettings? Read(Value name, Value body)
    {
        int errors = name.Diagnostics.ErrorCount;
        string title = name.Name() ?? "";
        if (Section.Read(body, Keys) is not { } section)
            return null;

        Address? local = ReadLocal(section.Required("local", "198.18.0.1"));
        Prefix? remote = ReadRemote(section.Required("remote", "198.18.0.2"), local);
        TunnelSettings tunnel = Read(section, title, local, remote, Payload.Mpls);
        if (name.Diagnostics.ErrorCount > errors)
            return null;

        checks.Check(name, section, tunnel);
        _sections[tunnel.Name] = section;
        return tunnel;
    }

    /// <summary>What BGP makes its tunnels from. Its <c>remote</c> is the unspecified address.</summary>
    public TunnelSettings ReadTemplate(Value? body, Address local, Payload payload)
    {
        ushort usualPort = UsualPort(payload, dtls: null);
        string name = payload == Payload.Ip ? "bgp-softwire" : "bgp";
        var tunnel = new TunnelSettings(name, local, Prefix.Host(Address.Any(local.IsV6)), payload, usualPort);
        if (body is not { } given || Section.Read(given, Keys) is not { } section)
            return tunnel;

        foreach (string key in NotOfTemplates)
            section[key]
                ?.Error(
                    $"a learned tunnel goes both ways between 'local' and a next hop, so it takes no {key}; "
                        + "remove it"
                );
        TunnelSettings read = Read(section, tunnel.Name, local, tunnel.Remote, payload);
        if (read.Payload != payload)
        {
            string why =
                payload == Payload.Mpls
                    ? "VPN routes have labels, so their tunnels have payload mpls"
                    : "a softwire's routes have no labels, so its tunnels have payload ip";
            section["payload"]?.Error($"{why}; remove this key");
            return tunnel;
        }

        if (payload == Payload.Ip)
            section["deliver"]?.Error("a softwire delivers to its 'interface'; remove this key");

        // A node with another port names it in its VPN routes. A softwire's routes cannot, so all its nodes have one.
        bool isPortAnnounced = payload == Payload.Mpls && section["remote-port"] is null && read.Dtls is null;
        return isPortAnnounced ? read with { RemotePort = usualPort } : read;
    }

    private TunnelSettings Read(Section section, string title, Address? local, Prefix? remote, Payload usual)
    {
        Payload payload = section["payload"]?.Choice(Payload.Mpls, Payload.Ip, Payload.Bier) ?? usual;
        DtlsSettings? dtls = security.Read(section["dtls"]);
        bool hasUsualPort = dtls is null || payload == Payload.Mpls;
        Value? givenPort = hasUsualPort ? section["port"] : section.Required("port", "7000");
        ushort port = ReadPort(givenPort, payload, dtls) ?? UsualPort(payload, dtls);
        bool hashesFlows = section["entropy"]?.Is("flow") ?? true;
        int minMtu = local is { IsV6: true } ? IpPacket.MinMtu(v6: true) : MinIpv4Mtu;
        var tunnel = new TunnelSettings(title, local ?? default, remote ?? default, payload, port)
        {
            RemotePort = ReadPort(section["remote-port"], payload, dtls) ?? port,
            Dtls = dtls,
            Direction = ReadDirection(section["direction"], remote),
            Device = section["device"]?.DeviceName(),
            Entropy = hashesFlows ? Entropy.Flow : Entropy.Fixed,
            SourcePort = hashesFlows ? null : ReadFixedPort(section["entropy"]!.Value),
            ZeroChecksum = section["checksum"] is { } checksum && IsZero(checksum),
            Dscp = Dscp.ReadOuter(section["dscp"]),
            Ecn = section["ecn"]?.AsBoolean() ?? section["ecn"]?.Expected<bool>("on or off") ?? true,
            Ttl = section["ttl"] is { } ttl ? ReadTtl(ttl) : TunnelSettings.DefaultTtl,
            Mtu = section["mtu"]?.Integer(minMtu, IpPacket.MaxSize),
            Fragment = section["fragment"]?.Boolean() ?? false,
            Deliver = InterfaceSection.Find(interfaces, section["deliver"], forFrames: false)?.Name,
            Rate = section["rate"] is { } rate ? Rate.Read(rate) : null,
        };

        if (dtls is not null)
            CheckDtls(section, tunnel);
        if (payload == Payload.Bier)
            CheckBier(section, tunnel);
        if (tunnel.IsMulticast && local is not null)
            tunnel = ReadMulticast(section, tunnel);
        else if (remote is { Address: { IsMulticast: false, IsAny: false } } or { IsHost: false })
            RefuseMulticastKeys(section);

        if (local is null || remote is null)
            return tunnel;
        tunnel = tunnel with { Probe = OamSection.ReadProbe(section["probe"], tunnel) };
        tunnel = tunnel with { Queue = QueueSection.Read(section["queue"], tunnel) };
        return tunnel with { Breaker = OamSection.ReadBreaker(section["breaker"], tunnel) };
    }

    private static ushort UsualPort(Payload payload, DtlsSettings? dtls) =>
        payload switch
        {
            Payload.Mpls => dtls is null ? TunnelSettings.MplsPort : TunnelSettings.MplsDtlsPort,
            Payload.Ip => TunnelSettings.IpPort,
            _ => TunnelSettings.BierPort,
        };

    private static ushort? ReadFixedPort(Value entropy) =>
        entropy.Is("fixed") ? null : entropy.Port("flow, fixed, or ");

    private static byte? ReadTtl(Value ttl) =>
        ttl.Is("inherit") ? null : (byte?)ttl.Integer(1, byte.MaxValue, "inherit, or ");

    private static void CheckDtls(Section section, TunnelSettings tunnel)
    {
        if (tunnel.IsMulticast)
            section["dtls"]
                ?.Error(
                    "DTLS is between two hosts, and cannot protect a multicast tunnel (RFC 7510 section 6); "
                        + "use replicate or BIER over unicast tunnels"
                );
        if (tunnel.SourcePort == tunnel.Port)
            section["entropy"]
                ?.Error(
                    "the answers to handshakes come to this port, "
                        + "so with dtls it cannot be the one that the tunnel listens on; use 'fixed'"
                );
    }

    private static void RefuseMulticastKeys(Section section)
    {
        if ((section["source"] ?? section["label-space"]) is { } stray)
            stray.Error($"{stray.Key} is for a tunnel whose remote is a multicast group; remove it");
    }

    public static bool IsZero(Value checksum) =>
        checksum.AsBoolean() != true && (checksum.Is("zero") || checksum.Expected<bool>("on or zero"));

    public static Address? ReadLocal(Value? value) =>
        value?.Address() is { } address && IsUsable(value.Value, address) ? address : null;

    private static Prefix? ReadRemote(Value? value, Address? local)
    {
        if (value is not { } given || given.Network() is not { } remote)
            return null;
        if (remote.Address is { IsMulticast: true } group && (!remote.IsHost || (group.IsV6 && group.IsLinkMulticast)))
            given.Expected<string>("one group, and in IPv6 one whose scope is wider than a link");
        else if (local is { } near && near.IsV6 != remote.Address.IsV6)
            given.Expected<string>($"{near.Family}, as local is");
        else if (!remote.IsHost || remote.Address.IsMulticast || IsUsable(given, remote.Address))
            return remote;
        return null;
    }

    private static bool IsUsable(Value value, Address address) =>
        address switch
        {
            { IsUnicast: false } => value.Expected<bool>("the address of one host"),
            { IsV4Mapped: true } => value.Expected<bool>("written as a plain IPv4 address"),
            { IsV6LinkLocal: true } => value.Expected<bool>("an address that is not link-local"),
            _ => true,
        };

    private static void CheckBier(Section section, TunnelSettings tunnel)
    {
        if (tunnel.Fragment)
            section["fragment"]
                ?.Error(
                    "BIER is never fragmented; "
                        + "remove this key, and give the core a larger MTU or the interface a smaller one"
                );
        if (section["ttl"]?.Is("inherit") == true)
            section["ttl"]?.Error("BIER's TTL counts BIER routers only, and is not copied out; give a number");
        if (tunnel.IsMulticast)
            section["remote"]?.Error("a bier tunnel leads to one neighbor; give its address");
        section["deliver"]?.Error("BIER delivers to its subdomain's interface; remove this key");
    }

    public static ushort? ReadPort(Value? value, Payload payload, DtlsSettings? dtls)
    {
        ushort? port = value?.Port();
        bool securesMpls = dtls is not null && payload == Payload.Mpls;
        if (securesMpls && port is not (null or TunnelSettings.MplsDtlsPort))
            value?.Error(
                $"MPLS with DTLS uses port {TunnelSettings.MplsDtlsPort} and no other (RFC 7510 section 6); "
                    + "leave the key out"
            );
        else if (!securesMpls && port == TunnelSettings.MplsDtlsPort)
            value?.Error(
                $"port {port} is for MPLS with DTLS alone (RFC 7510 section 6); use another, or leave the key out"
            );
        else if (port == TunnelSettings.MplsPort && payload != Payload.Mpls)
            value?.Error($"port {port} is for MPLS alone (RFC 7510 section 3); use another, or leave the key out");
        return port;
    }

    private static Direction ReadDirection(Value? value, Prefix? remote)
    {
        Direction? direction = value?.Choice(Direction.Both, Direction.Send, Direction.Receive);
        if (remote is not { IsHost: false })
            return direction ?? Direction.Both;
        if (direction is Direction.Both or Direction.Send)
            value?.Error(
                $"a tunnel to the prefix {remote} can only receive; make remote one address, or remove direction"
            );
        return Direction.Receive;
    }

    /// <summary>On a group, a node receives only if it names the root, or is told to take any sender.</summary>
    private static TunnelSettings ReadMulticast(Section section, TunnelSettings tunnel)
    {
        Address? root = ReadLocal(section["source"]);
        if (root is not null && root.Value.IsV6 != tunnel.Local.IsV6)
            section["source"]?.Expected<string>($"{tunnel.Local.Family}, as local is");
        if (root is not null && (root == tunnel.Local || tunnel.Direction == Direction.Send))
            section["source"]?.Error("source names the root to receive from; at the root itself, leave it out");

        LabelSpace space = section["label-space"]?.Choice(LabelSpace.Upstream, LabelSpace.Downstream)
            ?? LabelSpace.Upstream;
        if (
            section["source"] is null
            && tunnel is { Direction: Direction.Receive, Payload: Payload.Mpls }
            && space == LabelSpace.Upstream
        )
            section["direction"]
                ?.Error(
                    "upstream labels mean something only for one root; "
                        + "add 'source: ROOT', or 'label-space: downstream' to take any sender"
                );
        return tunnel with
        {
            Source = root,
            LabelSpace = space,
            Direction = root is null && tunnel.Direction == Direction.Both ? Direction.Send : tunnel.Direction,
        };
    }
}
