using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Node.Core;
using Plait.Wire;
using Plait.Wire.Oam;
using SocketOption = Plait.Linux.Sockets.SocketOption;

namespace Plait.Node.Datapath;

/// <summary>Gives the OAM engine the log, the time of day, and a way to those who ping.</summary>
internal sealed class OamHost(ILogger log) : IOamHost
{
    private readonly ConditionalWeakTable<TunnelOam, LogThrottle[]> _logThrottles = [];

    /// <summary>This node's own pings, by their handles.</summary>
    public ConcurrentDictionary<uint, Action<Address, byte[]>> Pings { get; } = [];

    public TimeSpan UnixTime => DateTime.UtcNow - DateTime.UnixEpoch;

    public void Tell(Tunnel tunnel, OamEvent news)
    {
        string name = tunnel.Settings.Name;
        if (
            news is OamEvent.FlowsMoved or OamEvent.FlowsReturned
            && !_logThrottles.GetValue(tunnel.Oam, _ => new LogThrottle[(int)OamEvent.Closed])[(int)news].ShouldLog()
        )
            return;
        switch (news)
        {
            case OamEvent.Unanswered:
                log.ProbesUnanswered(name);
                break;
            case OamEvent.Answered:
                log.ProbesAnswered(name);
                break;
            case OamEvent.Down:
                log.TunnelDown(name, tunnel.ProbeFault!);
                break;
            case OamEvent.Up when tunnel.IsUp:
                log.TunnelUp(name);
                break;
            case OamEvent.FlowsMoved:
                List<WatchedPort> ports = tunnel.FindProber()!.Set.Ports;
                int dead = ports.Count(port => port.State == PortState.Dead);
                int lossy = ports.Count(port => port.State == PortState.Lossy);
                log.FlowsMoved(name, dead, lossy);
                break;
            case OamEvent.FlowsReturned:
                log.FlowsReturned(name);
                break;
            case OamEvent.MtuFound:
                log.MtuLearned(name, tunnel.Mtu);
                break;
            case OamEvent.Tripped:
                log.Tripped(name, tunnel.BreakerFault!);
                break;
            case OamEvent.Closed:
                log.BreakerClosed(name);
                break;
        }
    }

    // Replies are few, so each has a socket of its own, and the node holds no port for them.
    public bool TryReply(
        Address? local,
        Address to,
        ushort port,
        ReadOnlySpan<byte> message,
        TrafficClass marks,
        bool alert
    )
    {
        try
        {
            using var socket = new Socket(
                to.IsV6 ? AddressFamily.InterNetworkV6 : AddressFamily.InterNetwork,
                SocketType.Dgram,
                ProtocolType.Udp
            )
            {
                Blocking = false,
                Ttl = byte.MaxValue,
            };
            Set(socket, SocketOption.ReuseAddress, BitConverter.GetBytes(1));
            Set(socket, SocketOption.TrafficClass(to.IsV6), BitConverter.GetBytes((int)marks.Byte));
            if (alert)
                Set(socket, SocketOption.IpOptions(to.IsV6), UdpPacket.RouterAlert(to.IsV6));
            socket.Bind(new IPEndPoint((local ?? Address.Any(to.IsV6)).ToIPAddress(), EchoMessage.Port));
            socket.SendTo(message, new IPEndPoint(to.ToIPAddress(), port));
            return true;
        }
        catch (SocketException)
        {
            return false;
        }
    }

    public bool TryTakeReply(Address from, ReadOnlySpan<byte> message)
    {
        if (
            !EchoMessage.TryParse(message, out EchoMessage reply)
            || !Pings.TryGetValue(reply.Handle, out Action<Address, byte[]>? take)
        )
            return false;
        take(from, message.ToArray());
        return true;
    }

    private static void Set(Socket socket, SocketOption option, ReadOnlySpan<byte> value) =>
        socket.SetRawSocketOption(option.Level, option.Name, value);
}
