using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

/// <summary>What is wrong or unwise in a tunnel whose keys are each sound, or between it and those before it.</summary>
internal sealed class TunnelChecks(IReadOnlyList<Prefix> underlay, bool hasTenants)
{
    // The documentation ranges of IPv4 are not here, since they stand for public addresses.
    private static readonly Prefix[] NotPublic =
    [
        .. new[]
        {
            "10.0.0.0/8",
            "100.64.0.0/10",
            "127.0.0.0/8",
            "169.254.0.0/16",
            "172.16.0.0/12",
            "192.168.0.0/16",
            "198.18.0.0/15",
            "224.0.0.0/3",
            "::1",
            "2001:2::/48",
            "2001:db8::/32",
            "fc00::/7",
            "ff00::/8",
        }.Select(Prefix.Parse),
    ];

    private readonly Dictionary<(Address Destination, Prefix Senders, ushort Port), string> _receivers = [];
    private readonly Dictionary<Address, TunnelSettings> _zeroSenders = [];
    private readonly Dictionary<(Address Local, ushort Port), TunnelSettings> _ports = [];
    private readonly Dictionary<(Address Local, Prefix Remote, ushort Port), string> _clients = [];
    private TunnelSettings? _zeroReceiver;

    public static bool IsPublic(Prefix remote) => !NotPublic.Any(range => range.Covers(remote));

    /// <summary>
    /// RFC 7510 section 5: traffic that does not back off needs a limit before it can reach the Internet.
    /// </summary>
    public static void WarnOfUncontrolled(Value at, TunnelSettings tunnel, string traffic)
    {
        if (tunnel is { Rate: null, Queue: null } && IsPublic(tunnel.Remote))
            at.Warn(
                $"{traffic} has no congestion control, "
                    + $"and the tunnel {UserText.Quote(tunnel.Name)} leads to a public address (RFC 7510 section 5); "
                    + "give that tunnel a 'rate'"
            );
    }

    /// <summary>Warns if the tunnel's mtu is too small for IPv6 behind headers of this size.</summary>
    public static void WarnOfNarrow(Value at, TunnelSettings tunnel, int headers)
    {
        int needed = IpPacket.MinMtu(v6: true) + headers + tunnel.Overhead;
        if (!tunnel.Fragment && tunnel.Mtu < needed)
            at.Warn(
                $"the mtu of the tunnel {UserText.Quote(tunnel.Name)} leaves less than the {IpPacket.MinMtu(v6: true)} "
                    + $"bytes that IPv6 needs, so such packets go in fragments; raise it to {needed}"
            );
    }

    public void Check(Value name, Section section, TunnelSettings tunnel)
    {
        CheckUnderlay(section["local"], Prefix.Host(tunnel.Local));
        if (!tunnel.IsMulticast)
            CheckUnderlay(section["remote"], tunnel.Remote);
        if (tunnel.Source is { } root)
            CheckUnderlay(section["source"], Prefix.Host(root));
        if (tunnel.Receives)
            CheckReceiver(name, tunnel);
        CheckDtls(name, tunnel);
        if (tunnel.Sends && tunnel.Remote.Address == tunnel.Local && tunnel.RemotePort == tunnel.Port)
            section["remote"]
                ?.Warn(
                    "remote is this end's own address and port, so the tunnel sends to itself; "
                        + "give the far end's address"
                );
        if (tunnel.ZeroChecksum)
            CheckZeroMode(section["checksum"]!.Value, tunnel);
        if (tunnel is { Fragment: true, Mtu: not null })
            section["mtu"]
                ?.Warn(
                    "the kernel cuts outer packets to its route's MTU, not to this one; "
                        + "to make them smaller, set the MTU of that route"
                );
    }

    /// <summary>Checks <c>bgp.tunnel</c>. Call it after the file's own tunnels are checked.</summary>
    public void CheckTemplate(Value local, TunnelSettings template)
    {
        CheckUnderlay(local, Prefix.Host(template.Local));
        if (
            _ports.GetValueOrDefault((template.Local, template.Port))
                is { Remote: { IsHost: true, Address.IsAny: true } } other
            && other.Payload != template.Payload
        )
            local.Error($"the VPNs' tunnels and the softwire's both have the port {template.Port}; give one another");
        else if (
            template is { Dtls: null, Payload: Payload.Mpls }
            && _ports.Values.Any(tunnel => tunnel.Dtls is not null)
        )
            local.Error("on a node with DTLS tunnels, plain ones reach no VPN's label; give bgp's 'tunnel' dtls too");
        else
            CheckDtls(local, template with { Direction = Direction.Receive });
    }

    public void CheckAccepted(Value at, TunnelSettings tunnel)
    {
        CheckUnderlay(at, tunnel.Remote);
        CheckReceiver(at, tunnel);
    }

    public void CheckUnderlay(Value? at, Prefix end)
    {
        if (underlay.Count > 0 && !underlay.Any(managed => managed.Covers(end)))
            at?.Error($"{at?.Text} is outside the underlay; correct the address, or add its network to 'underlay'");
    }

    private void CheckDtls(Value name, TunnelSettings tunnel)
    {
        bool hasDtls = tunnel.Dtls is not null;
        bool listens = tunnel.Receives || hasDtls;
        if (listens && !_ports.TryAdd((tunnel.Local, tunnel.Port), tunnel))
        {
            TunnelSettings other = _ports[(tunnel.Local, tunnel.Port)];
            bool otherHasDtls = other.Dtls is not null;
            if (hasDtls != otherHasDtls)
                name.Error(
                    $"of this tunnel and {UserText.Quote(other.Name)} only one has dtls, "
                        + "and a DTLS port carries nothing else; give one another port"
                );
        }

        var ends = (tunnel.Local, tunnel.Remote, tunnel.RemotePort);
        if (hasDtls && tunnel.Sends && !_clients.TryAdd(ends, tunnel.Name))
            name.Error(
                $"the tunnel {UserText.Quote(_clients[ends])} sends between the same addresses, "
                    + "which have one DTLS session; use one tunnel, or another local"
            );
    }

    private void CheckReceiver(Value name, TunnelSettings tunnel)
    {
        (Address, Prefix, ushort) key = (tunnel.Destination, tunnel.Senders, tunnel.Port);
        if (!_receivers.TryAdd(key, tunnel.Name))
        {
            string three = tunnel.IsMulticast ? "group, source and port" : "local, remote and port";
            name.Error(
                $"the tunnel {UserText.Quote(_receivers[key])} has the same {three}, "
                    + "so their packets could not be told apart; change one of the three"
            );
        }

        if (tunnel is { Payload: Payload.Ip, Deliver: null })
            name.Warn("this ip tunnel drops all that it receives; add 'deliver: INTERFACE', or 'direction: send'");
    }

    public void CheckZeroMode(Value at, TunnelSettings tunnel)
    {
        if (tunnel is { Payload: Payload.Mpls, Dtls: null } && hasTenants)
            at.Warn(
                "with no checksum, a corrupted label can take a packet into the wrong VPN (RFC 7510 section 6); "
                    + "use 'checksum: on' where labels keep tenants apart"
            );
        if (!tunnel.Local.IsV6)
            return;

        if (tunnel.Sends)
        {
            _zeroSenders.TryAdd(tunnel.Local, tunnel);
            TunnelSettings first = _zeroSenders[tunnel.Local];
            if (first.Remote != tunnel.Remote)
                at.Warn(
                    $"the tunnel {UserText.Quote(first.Name)} also sends zero checksums from this source address (RFC "
                        + "7510 section 3.1); give each a 'local' of its own"
                );
        }

        if (tunnel.Receives)
        {
            _zeroReceiver ??= tunnel;
            if (_zeroReceiver.Port != tunnel.Port)
                at.Warn(
                    $"the tunnel {UserText.Quote(_zeroReceiver.Name)} takes zero checksums on another port (RFC 7510 "
                        + "section 3.1); keep them to one"
                );
        }
    }
}
