using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Linux.Sockets;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Cli.Diagnosis;

/// <summary>Finds what costs packets under load: small socket buffers, and offloads that are off.</summary>
internal static class SpeedChecks
{
    public static IEnumerable<Finding> CheckBuffers(List<string> skipped)
    {
        foreach (
            (string name, int wanted, string drop) in new[]
            {
                ("rmem_max", Listener.BufferBytes, "socket-drop"),
                ("wmem_max", SourcePorts.BufferBytes, "send-queue-full"),
            }
        )
        {
            long? most = Sysctl.Read($"net/core/{name}");
            if (most is null)
            {
                skipped.Add($"net.core.{name}, which this kernel shows only in the host's first network namespace");
            }
            else if (most < wanted)
            {
                yield return new(
                    Check.Buffers,
                    $"net.core.{name} cuts the socket buffers of a node without CAP_NET_ADMIN from {wanted} bytes to {most}, so bursts are lost as {drop}; "
                        + "set it outside any container, and restart the node",
                    Shell.Sysctl($"net/core/{name}", wanted)
                );
            }
        }
    }

    public static IEnumerable<Finding> CheckKernel(Offloads wanted)
    {
        using var probe = new UdpSocket(v6: false);
        foreach (
            (Offloads offload, SocketOption option, string since) in new[]
            {
                (Offloads.Gso, SocketOption.Segment, "4.18"),
                (Offloads.Gro, SocketOption.Gro, "5.0"),
            }
        )
        {
            if (wanted.HasFlag(offload) && !probe.TrySet(option, 1))
                yield return new(
                    Check.Offloads,
                    $"the kernel refuses {offload.Names().Single()} for UDP, so each datagram is handled alone; it takes Linux {since}, and no sandbox that forbids it",
                    null
                );
        }
    }

    public static Finding? CheckLink(HostNetwork host, Link link, Offloads wanted)
    {
        if (link.Index == HostNetwork.Loopback)
            return null;

        // A veth passes trains on whole, and so has no need of GRO.
        Dictionary<string, bool> features = host.Driver.Features(link.Name);
        (string Switch, string Name, bool Matters, string[] Features)[] offloads =
        [
            (
                "tx",
                "transmit checksums",
                wanted.HasFlag(Offloads.Gso),
                ["tx-checksum-ip-generic", "tx-checksum-ipv4", "tx-checksum-ipv6"]
            ),
            ("sg", "scatter-gather", wanted.HasFlag(Offloads.Gso), ["tx-scatter-gather"]),
            ("gro", "GRO", wanted.HasFlag(Offloads.Gro) && host.Driver.Name(link.Name) != "veth", ["rx-gro"]),
        ];
        var off = offloads
            .Where(one =>
                one.Matters && one.Features.Any(features.ContainsKey) && !one.Features.Any(features.GetValueOrDefault)
            )
            .ToArray();
        return off.Length == 0
            ? null
            : new(
                Check.Offloads,
                $"the link {link.Name} has {string.Join(" and ", off.Select(one => one.Name))} switched off, so trains of datagrams cost more, or go one by one",
                host.Fix(
                    Shell.Command(["ethtool", "-K", link.Name, .. off.SelectMany(one => new[] { one.Switch, "on" })])
                )
            );
    }
}
