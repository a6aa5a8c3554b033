using System.Net;
using System.Net.Sockets;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Cli.Lab;

/// <summary>One of a network's <see cref="Namespaces"/>.</summary>
internal sealed record Host(NetworkNamespace Namespace, RouteNetlink Netlink)
{
    /// <summary>The index of <c>lo</c>, in every namespace.</summary>
    public const int Loopback = 1;

    private const int SocketTimeoutMilliseconds = 5000;

    /// <summary>The file by which other processes open the namespace, for as long as this one runs.</summary>
    public string Path => $"/proc/{Environment.ProcessId}/fd/{Namespace.Number}";

    public Socket Open(SocketType type, IPEndPoint address) =>
        Namespace.Run(() =>
            Descriptor.SetUp(new Socket(address.AddressFamily, type, ProtocolType.Unspecified), socket =>
            {
                socket.SendTimeout = SocketTimeoutMilliseconds;
                socket.ReceiveTimeout = SocketTimeoutMilliseconds;
                socket.Bind(address);
            })
        );

    public int IndexOf(string device) => Netlink.FindLink(device)!.Index;

    /// <summary>Sets those of these sysctls that this kernel has, each named as in <c>ipv4/ip_forward</c>.</summary>
    public void Tune(params (string Name, string Value)[] sysctls) =>
        Namespace.Run(() =>
        {
            foreach ((string name, string value) in sysctls)
            {
                string path = $"/proc/sys/net/{name}";
                if (File.Exists(path))
                    File.WriteAllText(path, value);
            }
        });

    /// <summary>Makes a veth pair to another host, with an address of a /24 at each end.</summary>
    public void Join(string name, string ownAddress, Host far, string farAddress)
    {
        Netlink.AddVeth(name, far.Namespace);
        foreach ((Host host, string address) in new[] { (this, ownAddress), (far, farAddress) })
        {
            int link = host.IndexOf(name);
            host.Netlink.AddAddress(link, Prefix.Parse(address + "/24"));
            host.Netlink.SetUp(link);
        }
    }

    /// <summary>Makes a veth pair from a device of this host to a port of another's bridge. Returns the port.</summary>
    public int Plug(string device, Host far, int bridge, string port, int mtu)
    {
        Netlink.AddVeth(device, far.Namespace, port, mtu);
        int index = far.IndexOf(port);
        far.Netlink.SetMaster(index, bridge);
        far.Netlink.SetUp(index);
        Netlink.SetUp(IndexOf(device));
        return index;
    }
}
