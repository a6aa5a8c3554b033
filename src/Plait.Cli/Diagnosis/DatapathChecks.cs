using Plait.Linux;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Components.Kernel;
using Plait.Node.KernelPath;
using Plait.Node.KernelPath.Maps;

namespace Plait.Cli.Diagnosis;

/// <summary>Finds whether a file that asks for the kernel path gets it, and for which of its parts.</summary>
internal sealed class DatapathChecks
{
    // The first with tcx, which the programs are attached by.
    private static readonly Version OldestKernel = new(6, 6);

    /// <summary>The status is null if the node does not answer.</summary>
    public DatapathChecks(NodeConfig config, NodeStatus? node, List<string> notChecked)
    {
        // A node on sockets that gives no reason still runs a file that asks for them.
        if (node is { Datapath: { Mode: DatapathMode.Kernel } or { Reason: not null } })
        {
            Report = DatapathReport.Of(node);
            if (node.Datapath.Reason is { } reason)
                Finding = new Finding(Check.Datapath, $"the node has fallen back to sockets: {reason}", null);
            return;
        }

        Report = DatapathReport.Of(config);
        notChecked.Add(
            "what on this host keeps a tunnel or an interface on sockets, since the node "
                + (node is null ? "does not answer; run this as its user while it runs" : "has not loaded this file")
        );
        if (FindObstacle(notChecked) is { } obstacle)
        {
            string result = config.Node.Datapath == DatapathMode.Auto ? "fall back to sockets" : "refuse this file";
            Finding = new Finding(Check.Datapath, $"the node will {result}: {obstacle}", null);
        }
    }

    public DatapathReport Report { get; }

    /// <summary>Null if the kernel path runs, or could.</summary>
    public Finding? Finding { get; }

    private static string? FindObstacle(List<string> notChecked)
    {
        if (Environment.OSVersion.Version < OldestKernel)
            return $"the kernel path needs Linux {OldestKernel}, and this is {Environment.OSVersion.Version.ToString(2)}";
        if (HostNetwork.IsInUserNamespace())
            return "the kernel path cannot run inside a user namespace";

        try
        {
            // The programs are attached to nothing, so they see no packet.
            using var datapath = new KernelDatapath(KernelMaps.MinHeapSize);
            _ = datapath.Programs;
        }
        catch (SystemCallException e) when (e.Error == Errno.EPERM)
        {
            // The node may have capabilities that the doctor lacks.
            notChecked.Add($"whether the kernel takes the programs, since plait {KernelLoader.Explain(e)}");
        }
        catch (IOException e)
        {
            return KernelLoader.Explain(e);
        }

        return null;
    }
}
