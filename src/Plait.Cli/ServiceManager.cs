using System.Net.Sockets;
using System.Text;
using Plait.Model;
using Plait.Node.Core;

namespace Plait.Cli;

/// <summary>Tells systemd how the node is, if it asked (sd_notify(3)).</summary>
internal static class ServiceManager
{
    public static void Ready(string status) => Send($"READY=1\nSTATUS={UserText.Escape(status)}");

    // The clock is CLOCK_MONOTONIC, by which systemd tells this answer from an earlier one.
    public static void Reloading() =>
        Send($"RELOADING=1\nMONOTONIC_USEC={Clock.Now.Ticks / TimeSpan.TicksPerMicrosecond}");

    public static void Stopping() => Send("STOPPING=1");

    private static void Send(string state)
    {
        if (Environment.GetEnvironmentVariable("NOTIFY_SOCKET") is not ['/' or '@', ..] path)
            return;
        try
        {
            using var socket = new Socket(AddressFamily.Unix, SocketType.Dgram, ProtocolType.Unspecified)
            {
                SendTimeout = 1000,
            };
            socket.SendTo(
                Encoding.UTF8.GetBytes(state),
                new UnixDomainSocketEndPoint(path[0] == '@' ? $"\0{path[1..]}" : path)
            );
        }
        catch (Exception e) when (e is SocketException or ArgumentException)
        {
            // The node forwards whether or not anyone listens.
        }
    }
}
