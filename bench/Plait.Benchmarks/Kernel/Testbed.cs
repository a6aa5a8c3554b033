using Plait.EndToEnd.Network;

namespace Plait.Benchmarks.Kernel;

/// <summary>One forwarder, set up for one job, between the links "in" and "out".</summary>
internal sealed class Testbed
{
    public const int LoadCore = 0;
    public const int NodeCore = 1;

    public const string NodeIn = "198.18.1.1";
    public const string SourceHost = "198.18.1.2";
    public const string NodeOut = "198.18.2.1";
    public const string NearHost = "198.19.1.1";
    public const string FarHost = "198.19.2.1";
    public const string FarPrefix = "198.19.2.0/24";
    public const string VxlanMac = "02:00:00:00:00:01";
    public const string NeighborMac = "02:00:00:00:00:02";
    public const ushort VxlanPort = 4789;

    private const string NodeMac = "02:00:00:00:00:03";
    private const string Vxlan = $"address {VxlanMac} up type vxlan id 1 nolearning udpcsum";

    private readonly Host _source;
    private readonly Host _node;
    private readonly PlaitNode? _plait;

    public Testbed(Lab lab, ForwardingJob job, Forwarder forwarder)
    {
        _source = AddRouter(lab, "source");
        _node = AddRouter(lab, "node");
        Source = lab.Own(new BurstSource(_source.Namespace, new FlowFrames(job.FramingFor(forwarder))));
        Sink = lab.Own(new TapSink(_node.Namespace, "out"));
        SetUpIncomingLink();
        SetUpOutgoingLink();

        bool encapsulates = job.Framing == Framing.Plain;
        if (forwarder == Forwarder.Vxlan)
        {
            AddVxlan(encapsulates);
        }
        else if (forwarder != Forwarder.Ip)
        {
            string yaml = $"datapath: {(forwarder == Forwarder.Kernel ? "kernel" : "sockets")}\n{job.Yaml}";
            _plait = new PlaitNode(lab, yaml, ["taskset", "-c", $"{NodeCore}", .. _node.Enter]).Start();
        }

        _node.Run($"ip route replace {FarPrefix} {(encapsulates ? "dev red" : $"via {Receiver(0)}")}");
    }

    public BurstSource Source { get; }

    public TapSink Sink { get; }

    /// <summary>The packets that none of Plait's workers saw.</summary>
    public long KernelPackets => (long?)_plait?.Status["datapath"]?["packets"] ?? 0;

    /// <summary>The far end of an incoming tunnel.</summary>
    public static string Sender(int index) => $"198.18.1.{10 + index}";

    /// <summary>The far end of an outgoing tunnel.</summary>
    public static string Receiver(int index) => $"198.18.2.{10 + index}";

    private static Host AddRouter(Lab lab, string name)
    {
        Host host = lab.Host(name);
        host.Forward();
        host.Namespace.SetSysctl("ipv4/conf/all/rp_filter", "0");
        host.Namespace.SetSysctl("ipv4/conf/default/rp_filter", "0");
        return host;
    }

    private void SetUpIncomingLink()
    {
        // RPS moves the receive work to the node's core. On veth it would stay on the sender's.
        _node.Run(
            $"""
            ip link add in address {NodeMac} up type veth peer name in netns {_source.Name}
            ip addr add {NodeIn}/24 dev in
            for queue in /sys/class/net/in/queues/rx-*; do echo {1 << NodeCore:x} >$queue/rps_cpus; done
            """
        );

        // With these offloads off, each packet crosses in one piece of its own, as it would leave a wire.
        _source.Run(
            $"""
            ip link set in up
            ip addr add {SourceHost}/24 dev in
            ethtool -K in sg off tx off
            ip neigh replace {NodeIn} lladdr {NodeMac} dev in
            ip route add {FarPrefix} via {NodeIn}
            ip link add feed {Vxlan} dstport {VxlanPort}
            """
        );
    }

    private void SetUpOutgoingLink()
    {
        _node.Run($"tc qdisc replace dev out root noqueue; ip link set out up; ip addr add {NodeOut}/24 dev out");
        for (int index = 0; index < NodeFiles.Branches; index++)
            _node.Run($"ip neigh replace {Receiver(index)} lladdr {NeighborMac} dev out");
    }

    private void AddVxlan(bool encapsulates)
    {
        string ends = encapsulates ? $"local {NodeOut} remote {Receiver(0)}" : $"local {NodeIn} remote {Sender(0)}";
        _node.Run(
            $"""
            ip link add red {Vxlan} dstport {VxlanPort} {ends}
            ip addr add 198.19.3.1/24 dev red
            ip neigh replace {FarHost} lladdr {NeighborMac} dev red
            """
        );
    }
}
