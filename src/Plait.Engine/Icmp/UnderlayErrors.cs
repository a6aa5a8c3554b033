using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Icmp;

/// <summary>
/// Acts on the network's errors about tunnels' datagrams. None takes a tunnel down, and nothing depends on their
/// coming.
/// </summary>
internal sealed class UnderlayErrors(Fib fib, Output output, IcmpErrors errors)
{
    public void Take(ReadOnlySpan<byte> message, bool v6)
    {
        if (
            !IcmpError.TryParse(message, v6, out IcmpError error)
            || error.Quoted
                is not { Protocol: IpProtocol.Udp, IsFirstFragment: true, Transport: { Length: >= Udp.Size } udp } outer
        )
            return;

        // RFC 8085 section 5.2: anyone can send an error, so it must quote both addresses and both ports of a tunnel in
        // use. One with DTLS is in use from its first handshake, which its counters leave out.
        ushort sourcePort = (ushort)((udp[0] << 8) | udp[1]),
            port = (ushort)((udp[2] << 8) | udp[3]);
        foreach (Tunnel tunnel in fib.SendingTo(outer.Source, outer.Destination, port))
        {
            if (
                tunnel.SourcePorts.AsSpan().BinarySearch(sourcePort) < 0
                || tunnel is { Settings.Dtls: null, Counters.Sent.Packets: 0 }
            )
                continue;
            if (
                error.Kind == IcmpKind.TooBig
                && tunnel.LearnMtu(error.Mtu == 0 && !v6 ? Tunnel.MinLearnedMtu : error.Mtu, output.Now)
            )
                output.Report(tunnel, TunnelEvents.MtuLearned);
            Relay(tunnel, error.Kind, udp);
        }
    }

    /// <summary>
    /// IP-in-UDP passes errors to the inner sender (RFC 2003 section 4). All but "too big" become "host unreachable".
    /// </summary>
    private void Relay(Tunnel tunnel, IcmpKind kind, ReadOnlySpan<byte> udp)
    {
        // Under DTLS only a forged error could quote a packet in the clear.
        if (
            tunnel is not { Settings: { Payload: Payload.Ip, Dtls: null }, Deliver: { } target }
            || !IpPacket.TryParseQuoted(udp[Udp.Size..], out IpPacket inner)
        )
            return;

        if (kind != IcmpKind.TooBig)
            errors.TellHost(fib.Interfaces[target], inner, IcmpKind.Unreachable);
        else if (
            !inner.MayFragment
            && ((udp[Udp.LengthOffset] << 8) | udp[Udp.LengthOffset + 1]) - Udp.Size > PacketLimit.Of(tunnel, 0, inner)
        )
            errors.TellHost(fib.Interfaces[target], inner, IcmpKind.TooBig, PacketLimit.Of(tunnel, 0, inner));
    }
}
