using System.Net;
using System.Net.Sockets;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>One of a demo's <see cref="Namespaces"/>.</summary>
internal sealed record Host(NetworkNamespace Namespace, RouteNetlink Netlink)
{
    public Socket Open(SocketType type, IPEndPoint address) =>
        Namespace.Run(() =>
            Descriptor.SetUp(new Socket(AddressFamily.InterNetwork, type, ProtocolType.Unspecified), socket =>
            {
                socket.SendTimeout = socket.ReceiveTimeout = (int)Site.Patience.TotalMilliseconds;
                socket.Bind(address);
            })
        );

    public void Join(string name, string ownAddress, Host far, string farAddress)
    {
        Netlink.AddVeth(name, far.Namespace);
        foreach ((Host host, string address) in new[] { (this, ownAddress), (far, farAddress) })
        {
            int link = host.Netlink.FindLink(name)!.Index;
            host.Netlink.AddAddress(link, Prefix.Parse(address + "/24"));
            host.Netlink.SetUp(link);
        }
    }
}
