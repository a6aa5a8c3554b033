using System.Globalization;
using System.Text;
using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Config.Yaml;
using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Cli.Demo.Bier;

/// <summary>
/// Hosts join a group across a network with no multicast, and one leaves. Each link's packets are drawn beside the cost
/// of unicast copies.
/// </summary>
internal sealed class BierDemo(TextWriter output, CancellationToken cancel)
{
    private const int Packets = 1000,
        Burst = 50,
        Scale = 200;

    private static readonly Address Group = Address.Parse("233.252.0.1");

    // Each router, and the one above it in the tree. The leaves have hosts.
    private static readonly (string Name, int Parent)[] Routers =
    [
        ("source", -1),
        ("core", 0),
        ("north", 1),
        ("oslo", 2),
        ("riga", 2),
        ("cork", 2),
        ("south", 1),
        ("rome", 6),
        ("faro", 6),
    ];
    private static readonly int[] Leaves =
    [
        .. Enumerable.Range(0, Routers.Length).Where(router => !Children(router).Any()),
    ];

    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly List<MemoryInterface> _hosts = [];
    private readonly List<NodeRuntime> _nodes = [];

    public void Run()
    {
        output.WriteLine(
            $"""
            BIER carries multicast over a network that has none (RFC 8279). The first router writes the
            receivers into each packet as bits, and no router after it keeps anything about the group.

            {Routers.Length} nodes from 'plait bier plan' run in this process, over loopback UDP, with hosts in memory.
            """
        );
        try
        {
            Start();
            Show($"1. {Leaves.Length} hosts join {Group} by IGMP", RecordType.ToExclude, Leaves, Leaves);
            Show("2. The hosts at rome and faro leave", RecordType.ToInclude, Leaves[^2..], Leaves[..^2]);
        }
        finally
        {
            _nodes.ForEach(node => node.Dispose());
            _hosts.ForEach(host => host.Dispose());
        }

        output.WriteLine(
            $"\nEach # is {Scale} packets. All of it is gone again. To run BIER yourself, start from {Documents.Place("examples/bier")}."
        );
    }

    private static IEnumerable<int> Children(int router) =>
        Enumerable.Range(0, Routers.Length).Where(child => Routers[child].Parent == router);

    private static int Below(int router, int[] receivers) =>
        (receivers.Contains(router) ? 1 : 0) + Children(router).Sum(child => Below(child, receivers));

    private static string Bar(long packets) => $"{packets, 4} {new string('#', (int)(packets / Scale))}";

    /// <summary>A router's line in the topology. Only the source and the leaves have BFR-ids.</summary>
    private static string RouterEntry(int router, string subnet)
    {
        bool isSource = router == 0;
        int number = router + 1;
        string edge = isSource || Leaves.Contains(router) ? $", bfr-id: {number}, sends: {isSource}" : "";
        return $"  {Routers[router].Name}: {{address: {subnet}.{number}{edge}}}";
    }

    private void Start()
    {
        string subnet = LoopbackSites.NewSubnet();
        var text = new StringBuilder("interface: red\nrouters:\n");
        for (int router = 0; router < Routers.Length; router++)
            text.AppendLine(RouterEntry(router, subnet));
        text.AppendLine("links:");
        foreach ((string name, int parent) in Routers[1..])
            text.AppendLine(CultureInfo.InvariantCulture, $"  - between: [{Routers[parent].Name}, {name}]");

        byte[] topology = Encoding.UTF8.GetBytes(text.ToString());
        var plan = new Plan(TopologySection.Read(YamlFile.Parse(topology, new Diagnostics())!.Value)!);
        for (int router = 0; router < Routers.Length; router++)
        {
            _hosts.Add(new MemoryInterface());
            _nodes.Add(LoopbackSites.Start(plan.FileOf(router) + "workers: 1", _hosts[router], sourcePorts: 16));
        }
    }

    private void Show(string title, RecordType change, int[] changing, int[] receivers)
    {
        foreach (int leaf in changing)
            _hosts[leaf].TrySend(Membership.Report([new GroupRecord(change, Group)]));
        FlowTable flows = _nodes[0].Fib.Bier.Subdomains[0].Edge.OwnFlows!;
        bool HasJoined() => flows.Find(new Join(Group))?.BfrIds.Count() == receivers.Length;
        if (!SpinWait.SpinUntil(() => cancel.IsCancellationRequested || HasJoined(), Site.Patience))
            throw new NodeException(
                "the demo's joins did not get through; check that the loopback device is up, and that no firewall drops UDP on it"
            );

        long[] before = Copies();
        int[] received = Send(receivers);
        long[] copies = [.. Copies().Zip(before, (after, start) => after - start)];
        int unicastCopies = Enumerable.Range(1, Routers.Length - 1).Sum(router => Packets * Below(router, receivers));
        output.WriteLine($"\n{title}, and the source sends {Packets} packets\n");
        output.WriteLine($"   {"", -18}{"the host got", -14}{"on the link in", -16}as unicast copies");
        output.WriteLine("   source");
        Draw(0, "");
        output.WriteLine($"   {"all links", -32}{copies.Sum(), -16}{unicastCopies}");

        void Draw(int parent, string indent)
        {
            foreach (int router in Children(parent))
            {
                bool isLast = router == Children(parent).Last();
                string name = $"{indent}{(isLast ? '`' : '|')}- {Routers[router].Name}",
                    got = Leaves.Contains(router) ? $"{received[router], 4}" : "";
                output.WriteLine(
                    $"   {name, -18}{got, -14}{Bar(copies[router]), -16}{Bar(Packets * Below(router, receivers))}".TrimEnd()
                );
                Draw(router, indent + (isLast ? "   " : "|  "));
            }
        }
    }

    /// <summary>What each router has been sent by the one above it.</summary>
    private long[] Copies()
    {
        Array.ForEach([.. _nodes.SelectMany(node => node.Workers)], worker => worker.AwaitTurn());
        return
        [
            0,
            .. Routers[1..]
                .Select(router =>
                    _nodes[router.Parent]
                        .Fib.Bier.Subdomains[0]
                        .Neighbors.Single(neighbor => neighbor.Tunnel.Settings.Name == router.Name)
                        .Counters.Sent.Packets
                ),
        ];
    }

    private int[] Send(int[] receivers)
    {
        byte[] packet = UdpPacket.Build(Site.West.Host, Site.HostPort, Group, Site.HostPort, new byte[200]);
        int[] received = new int[Routers.Length];
        for (int sent = Burst; sent <= Packets; sent += Burst)
        {
            cancel.ThrowIfCancellationRequested();
            for (int i = 0; i < Burst; i++)
                _hosts[0].TrySend(packet);

            foreach (int leaf in Leaves)
            {
                int expected = receivers.Contains(leaf) ? sent - received[leaf] : 0;
                received[leaf] += Receive(_hosts[leaf], expected, packet.Length);
            }
        }

        return received;
    }

    /// <summary>Counts the packets of this size that a host has, and waits only while it has fewer than expected.</summary>
    private int Receive(MemoryInterface host, int expected, int size)
    {
        int count = 0;
        while (true)
        {
            int length = host.Receive(_buffer, count < expected ? TimeSpan.FromSeconds(1) : TimeSpan.Zero);
            if (length <= 0)
                return count;

            // Hosts get queries too.
            if (length == size)
                count++;
        }
    }
}
