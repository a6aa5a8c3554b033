using Plait.Model.Settings;

namespace Plait.Config.Sections.Bgp;

/// <summary>Gives the keys of <c>bgp.tunnel</c> to the file's tunnels that would take a learned one's place.</summary>
internal static class StandIns
{
    /// <summary>
    /// Returns the tunnel with what it leaves unsaid taken from the template. Its ends, <c>dtls</c> and <c>deliver</c>
    /// stay its own: the file cannot tell whether its far end will ever be a next hop, and those would let a stranger
    /// in.
    /// </summary>
    public static TunnelSettings Complete(TunnelSettings tunnel, Func<string, bool> hasKey, BgpSettings bgp)
    {
        if (bgp.Templates.FirstOrDefault(template => MayStandIn(tunnel, template)) is not { } usual)
            return tunnel;

        TunnelSettings Owner(string key) => hasKey(key) ? tunnel : usual;
        return tunnel with
        {
            Device = Owner("device").Device,
            Entropy = Owner("entropy").Entropy,
            SourcePort = Owner("entropy").SourcePort,
            ZeroChecksum = Owner("checksum").ZeroChecksum,
            Dscp = Owner("dscp").Dscp,
            Ecn = Owner("ecn").Ecn,
            Ttl = Owner("ttl").Ttl,
            Mtu = Owner("mtu").Mtu,
            Fragment = Owner("fragment").Fragment,
            Rate = Owner("rate").Rate,
            Queue = Owner("queue").Queue,
            Breaker = Owner("breaker").Breaker,
            Probe = hasKey("probe") ? tunnel.Probe : BgpSettings.ProbeToward(usual, tunnel.Remote.Address),
        };
    }

    private static bool MayStandIn(TunnelSettings tunnel, TunnelSettings template) =>
        tunnel is { Sends: true, IsMulticast: false }
        && tunnel.Payload == template.Payload
        && tunnel.Local == template.Local
        && tunnel.RemotePort == template.RemotePort;
}
