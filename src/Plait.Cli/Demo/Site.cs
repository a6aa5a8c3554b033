using System.Net;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>One end of the demo's VPN.</summary>
internal sealed record Site(string Name, Address Host, int Label)
{
    public const int Paths = 4;
    public const ushort HostPort = 5001,
        FirstFlowPort = 10000;

    public static readonly Site West = new("west", Address.Parse("198.19.1.1"), 100);
    public static readonly Site East = new("east", Address.Parse("198.19.2.1"), 200);

    /// <summary>No step of the demo takes this long unless something is wrong.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(5);

    public Site Far => this == West ? East : West;

    private Prefix Subnet => new Prefix(Host, 24).Network;

    public static void Await(Func<bool> isUp)
    {
        if (!SpinWait.SpinUntil(isUp, Patience))
            throw new NodeException(
                "the demo's tunnel did not come up; a firewall on this host may be dropping its packets"
            );
    }

    public IPEndPoint At(int port) => new(Host.ToIPAddress(), port);

    public string Configuration(Address local, Address remote, string keys) =>
        $$$"""
            version: 1
            name: {{{Name}}}
            interfaces:
              red: {addresses: [{{{Host}}}/24]}
            tunnels:
              {{{Far.Name}}}: {local: {{{local}}}, remote: {{{remote}}}, {{{keys}}}, mtu: 1500}
            routes:
              - {interface: red, prefix: {{{Far.Subnet}}}, via: {tunnel: {{{Far.Name}}}, labels: [{{{Far.Label}}}]}}
            labels:
              - {label: {{{Label}}}, deliver: red}
            """;
}
