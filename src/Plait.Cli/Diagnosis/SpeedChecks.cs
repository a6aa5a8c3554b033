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
        (string Name, int Wanted, string Drop)[] limits =
        [
            ("rmem_max", Listener.BufferBytes, "socket-drop"),
            ("wmem_max", SourcePorts.BufferBytes, "send-queue-full"),
        ];
        foreach ((string name, int wanted, string drop) in limits)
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
                    $"net.core.{name} cuts the socket buffers of a node without CAP_NET_ADMIN "
                        + $"from {wanted} bytes to {most}, so bursts are lost as {drop}; "
                        + "set it outside any container, and restart the node",
                    Shell.Sysctl($"net/core/{name}", wanted)
                );
            }
        }
    }

    public static IEnumerable<Finding> CheckKernel(Offloads wanted)
    {
        using var probe = new UdpSocket(v6: false);
        (Offloads Offload, SocketOption Option, string Since)[] needs =
        [
            (Offloads.Gso, SocketOption.Segment, "4.18"),
            (Offloads.Gro, SocketOption.Gro, "5.0"),
        ];
        foreach ((Offloads offload, SocketOption option, string since) in needs)
        {
            if (wanted.HasFlag(offload) && !probe.TrySet(option, 1))
                yield return new(
                    Check.Offloads,
                    $"the kernel refuses {offload.Names().Single()} for UDP, so each datagram is handled alone; "
                        + $"it takes Linux {since}, and no sandbox that forbids it",
                    null
                );
        }
    }

    public static Finding? CheckLink(HostNetwork host, Link link, Offloads wanted)
    {
        if (link.Index == HostNetwork.Loopback)
            return null;

        List<LinkOffload> needed = [];
        if (wanted.HasFlag(Offloads.Gso))
        {
            needed.Add(
                new("tx", "transmit checksums", ["tx-checksum-ip-generic", "tx-checksum-ipv4", "tx-checksum-ipv6"])
            );
            needed.Add(new("sg", "scatter-gather", ["tx-scatter-gather"]));
        }

        // A veth passes trains on whole, and so has no need of GRO.
        if (wanted.HasFlag(Offloads.Gro) && host.Driver.Name(link.Name) != "veth")
            needed.Add(new("gro", "GRO", ["rx-gro"]));

        Dictionary<string, bool> features = host.Driver.Features(link.Name);
        List<LinkOffload> off = needed.FindAll(offload => offload.IsSwitchedOff(features));
        if (off.Count == 0)
            return null;

        string names = string.Join(" and ", off.Select(offload => offload.Name));
        IEnumerable<string> switches = off.SelectMany(offload => new[] { offload.Switch, "on" });
        return new(
            Check.Offloads,
            $"the link {link.Name} has {names} switched off, so trains of datagrams cost more, or go one by one",
            host.Fix(Shell.Command(["ethtool", "-K", link.Name, .. switches]))
        );
    }

    /// <summary>A switch of <c>ethtool -K</c>, and the kernel's features of which any one will do.</summary>
    private sealed record LinkOffload(string Switch, string Name, string[] Features)
    {
        public bool IsSwitchedOff(Dictionary<string, bool> features) =>
            Features.Any(features.ContainsKey) && !Features.Any(features.GetValueOrDefault);
    }
}
