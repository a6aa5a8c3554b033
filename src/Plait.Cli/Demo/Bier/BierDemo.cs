using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Cli.Demo.Bier;

/// <summary>
/// Hosts join a group across a network with no multicast, and some leave. Each link's packets are drawn beside the cost
/// of unicast copies. Then a link is cut, and the stream goes round.
/// </summary>
internal sealed class BierDemo(TextWriter output, CancellationToken cancel)
{
    private const int Packets = 1000,
        Burst = 50,
        Scale = 200;

    private static readonly int[] Leaves = Tree.Leaves;

    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private LoopbackLab _lab = null!;

    public void Run()
    {
        output.WriteLine(
            $"""
            BIER carries multicast over a network that has none (RFC 8279). The first router writes the
            receivers into each packet as bits, and no router after it keeps anything about the group.

            {Tree.Routers.Length} nodes from 'plait plan' run in this process, over loopback UDP, with hosts in memory.
            """
        );
        using (_lab = LoopbackLab.Start(Tree.Plan()))
        {
            Show($"1. {Leaves.Length} hosts join {Tree.Group} by IGMP", RecordType.ToExclude, Leaves, Leaves);
            Show("2. The hosts at rome and faro leave", RecordType.ToInclude, Leaves[^2..], Leaves[..^2]);
            output.WriteLine($"\n   Each # is {Scale} packets.");
            new Detour(_lab, output, cancel).Show(Leaves[..^2]);
        }

        output.WriteLine(
            $"\nAll of it is gone again. To run BIER yourself, start from {Documents.Place("examples/bier")}."
        );
    }

    private static int Below(int router, int[] receivers) =>
        (receivers.Contains(router) ? 1 : 0) + Tree.Children(router).Sum(child => Below(child, receivers));

    private static string Bar(long packets) => $"{packets, 4} {new string('#', (int)(packets / Scale))}";

    private void Show(string title, RecordType change, int[] changing, int[] receivers)
    {
        foreach (int leaf in changing)
            _lab.Hosts[leaf].TrySend(Membership.Report([new GroupRecord(change, Tree.Group)]));
        FlowTable flows = _lab.Nodes[0].Fib.Bier.Subdomains[0].Edge.OwnFlows!;
        bool HasJoined() => flows.Find(new Join(Tree.Group))?.BfrIds.Count() == receivers.Length;
        if (!SpinWait.SpinUntil(() => cancel.IsCancellationRequested || HasJoined(), Site.Patience))
            throw new NodeException(
                "the demo's joins did not get through; check that the loopback device is up, and that no firewall drops UDP on it"
            );

        long[] before = Copies();
        int[] received = Send(receivers);
        long[] copies = [.. Copies().Zip(before, (after, start) => after - start)];
        int unicastCopies = Enumerable
            .Range(1, Tree.Routers.Length - 1)
            .Sum(router => Packets * Below(router, receivers));
        output.WriteLine($"\n{title}, and the source sends {Packets} packets\n");
        output.WriteLine($"   {"", -18}{"the host got", -14}{"on the link in", -16}as unicast copies");
        output.WriteLine("   source");
        Draw(0, "");
        output.WriteLine($"   {"all links", -32}{copies.Sum(), -16}{unicastCopies}");

        void Draw(int parent, string indent)
        {
            foreach (int router in Tree.Children(parent))
            {
                bool isLast = router == Tree.Children(parent).Last();
                string name = $"{indent}{(isLast ? '`' : '|')}- {Tree.Routers[router].Name}",
                    got = Leaves.Contains(router) ? $"{received[router], 4}" : "";
                output.WriteLine(
                    $"   {name, -18}{got, -14}{Bar(copies[router]), -16}{Bar(Packets * Below(router, receivers))}".TrimEnd()
                );
                Draw(router, indent + (isLast ? "   " : "|  "));
            }
        }
    }

    /// <summary>What each router has been sent by the one above it.</summary>
    private long[] Copies() =>
        [0, .. Tree.Routers[1..].Select(router => Tree.CountCopies(_lab, router.Parent, router.Name))];

    private int[] Send(int[] receivers)
    {
        byte[] packet = UdpPacket.Build(Site.West.Host, Site.HostPort, Tree.Group, Site.HostPort, new byte[200]);
        int[] received = new int[Tree.Routers.Length];
        for (int sent = Burst; sent <= Packets; sent += Burst)
        {
            cancel.ThrowIfCancellationRequested();
            for (int i = 0; i < Burst; i++)
                _lab.Hosts[0].TrySend(packet);

            foreach (int leaf in Leaves)
            {
                int expected = receivers.Contains(leaf) ? sent - received[leaf] : 0;
                received[leaf] += Receive(_lab.Hosts[leaf], expected, packet.Length);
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
