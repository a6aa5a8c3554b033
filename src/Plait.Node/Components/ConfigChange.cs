using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Wire;

namespace Plait.Node.Components;

/// <summary>A start or a reload, as each <see cref="Component"/> is given it.</summary>
/// <param name="Old">What is running; null at the start.</param>
/// <param name="Next">What is to run. It has the parts that earlier components have filled in.</param>
/// <param name="Transaction">Takes the steps that undo the change, and those that finish it.</param>
internal sealed record ConfigChange(RunningConfig? Old, RunningConfig Next, ConfigTransaction Transaction)
{
    /// <summary>Routes that are about to lead a far end or a reflector into the node.</summary>
    public IReadOnlyList<Prefix> ComingRoutes { get; set; } = [];
}
