using System.Runtime.InteropServices;
using System.Text.Json.Nodes;
using Plait.Linux;
using Plait.Linux.Bpf;

namespace Plait.EndToEnd.KernelPath;

/// <summary>What the tests of the kernel path ask of a node and its host.</summary>
internal static class KernelNode
{
    public const string Key = "datapath: kernel\n";

    /// <summary>How many packets no worker has seen.</summary>
    public static long KernelPackets(this PlaitNode node) => (long)node.Status["datapath"]!["packets"]!;

    /// <summary>Waits until a tunnel is served by the kernel, or is on sockets for a reason with these words.</summary>
    public static void Serves(this PlaitNode node, string tunnel, string? objection = null) =>
        Eventually.Holds(() =>
        {
            JsonNode datapath = node.Tunnel(tunnel)["datapath"]!;
            Assert.Equal(objection is null ? "kernel" : "sockets", (string?)datapath["mode"]);
            Assert.Contains(objection ?? "", (string?)datapath["reason"] ?? "");
        });

    /// <summary>Asks the kernel how many tcx programs a link has, on its ingress and its egress together.</summary>
    public static int CountPrograms(this Host host, string link)
    {
        const BpfCommand Query = (BpfCommand)16;
        int index = int.Parse(host.Run($"cat /sys/class/net/{link}/ifindex"), null);
        return Enum.GetValues<TcxHook>()
            .Sum(hook =>
                host.Namespace.Run(() =>
                {
                    var query = new ProgramQuery(index, hook);
                    Assert.Equal(Errno.None, BpfCall.Run(Query, ref query).Error);
                    return query.Count;
                })
            );
    }

    // The kernel writes a revision at the end.
    [StructLayout(LayoutKind.Sequential, Size = 64)]
    private readonly record struct ProgramQuery(int Link, TcxHook Hook, long Flags = 0, long Ids = 0, int Count = 0);
}
