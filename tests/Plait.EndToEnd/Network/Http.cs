using System.Net;
using System.Net.Sockets;

namespace Plait.EndToEnd.Network;

internal static class Http
{
    /// <summary>Fetches a page from inside a host's namespace.</summary>
    public static string Get(this Host host, string url)
    {
        using var client = new HttpClient(
            new SocketsHttpHandler
            {
                UseProxy = false,
                ConnectCallback = async (context, cancel) =>
                {
                    var target = new IPEndPoint(IPAddress.Parse(context.DnsEndPoint.Host), context.DnsEndPoint.Port);
                    Socket socket = host.Namespace.Run(() =>
                        new Socket(target.AddressFamily, SocketType.Stream, ProtocolType.Tcp)
                    );
                    await socket.ConnectAsync(target, cancel);
                    return new NetworkStream(socket, ownsSocket: true);
                },
            }
        );
        return client.GetStringAsync(url).Result;
    }
}
