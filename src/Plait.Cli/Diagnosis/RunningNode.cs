using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Diagnosis;

internal static class RunningNode
{
    /// <summary>The status of the node that has this file's control socket; null if none answers.</summary>
    public static NodeStatus? Ask(NodeConfig config)
    {
        try
        {
            return ControlClient.Show(ControlServer.FileOf(config.Node), TableRows.None);
        }
        catch (NodeException)
        {
            return null;
        }
    }
}
