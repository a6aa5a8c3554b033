using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Plait.Wire;

namespace Plait.TestNet;

/// <summary>
/// Bounces one labelled packet after another off a node that sends the label back, so that any pause in its forwarding
/// shows as a long round trip.
/// </summary>
internal static class Pauses
{
    /// <summary>Returns the longest round trip, and how many packets never came back.</summary>
    public static (TimeSpan Longest, int Lost) Measure(IPAddress node, uint label, Func<bool> goesOn)
    {
        using var socket = new Socket(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp);
        socket.Bind(new IPEndPoint(IPAddress.Any, 6635));
        byte[] packet =
            [0, 0, 0, 0, .. UdpPacket.Build(Address.Parse("198.19.0.1"), 5000, Address.Parse("198.19.0.2"), 5000, [])],
            answer = new byte[128];
        new LabelEntry(label, 0, true, 64).Write(packet);
        SocketAddress destination = new IPEndPoint(node, 6635).Serialize();
        (TimeSpan longest, int lost) = (TimeSpan.Zero, 0);
        for (; goesOn(); Nap())
        {
            long start = Stopwatch.GetTimestamp();
            socket.SendTo(packet, SocketFlags.None, destination);
            if (socket.Poll(1_000_000, SelectMode.SelectRead) && socket.Receive(answer) > 0)
                longest = TimeSpan.FromTicks(Math.Max(longest.Ticks, Stopwatch.GetElapsedTime(start).Ticks));
            else
                lost++;
        }

        return (longest, lost);
    }

    // A pause may have begun this long before the packet that meets it.
    private static void Nap() => Thread.Sleep(1);
}
