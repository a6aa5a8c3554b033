using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using static Plait.Testing.BgpBytes;

namespace Plait.TestNet;

/// <summary>
/// Stands in for a reflector: ten VPNs with the same host routes from 198.18.64.0 up, a hundred behind each next hop.
/// </summary>
internal static class BgpFeed
{
    private const int Vpns = 10,
        PerHop = 100,
        FirstChanged = 60_000;

    /// <summary>
    /// Serves one client. The first line of input starts the table, and each later one makes 1,000 changes a second for
    /// that many seconds.
    /// </summary>
    public static void Run(int routes)
    {
        int hops = routes / PerHop / Vpns;
        byte[] table =
        [
            .. Enumerable
                .Range(0, Vpns * hops)
                .SelectMany(hop => Announce(hop, hops, Enumerable.Range(hop % hops * PerHop, PerHop), 1000)),
            .. Update(Unreach([])),
        ];
        using var listener = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        listener.Bind(new IPEndPoint(IPAddress.Any, 179));
        listener.Listen();
        Console.WriteLine("ready");

        using Socket client = listener.Accept();
        client.NoDelay = true;
        client.Send([.. Open(hold: 0), .. Keepalive]);
        Console.WriteLine("connected");
        Console.ReadLine();
        client.Send(table);
        for (int change = 0; int.TryParse(Console.ReadLine(), out int seconds); )
        {
            var clock = Stopwatch.StartNew();
            for (int first = change; change < first + 1000 * seconds; change++)
            {
                while (clock.ElapsedMilliseconds < change - first)
                    Thread.Sleep(1);

                // A thousand routes of the first VPN go in turn, and come back with a new label.
                int host = FirstChanged + change % 1000 * 37,
                    round = change / 1000;
                client.Send(
                    round % 2 == 0
                        ? Withdraw($"{Address(host)}/32", host / PerHop)
                        : Announce(host / PerHop, hops, [host], 2000 + round)
                );
            }
        }
    }

    private static string Address(int index) =>
        $"198.{18 + (index + 16384) / 65536}.{(index + 16384) / 256 % 256}.{index % 256}";

    private static byte[] Announce(int hop, int hops, IEnumerable<int> hosts, int label) =>
        Update(
            Reach(Address(hop), [.. hosts.SelectMany(host => Route($"{Address(host)}/32", label, rd: hop))]),
            Usual,
            Targets(hop / hops)
        );
}
