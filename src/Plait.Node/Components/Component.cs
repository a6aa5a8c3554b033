using Plait.Linux.Netlink;

namespace Plait.Node.Components;

/// <summary>One part of a node, such as its interfaces or BGP. <see cref="ConfigApplier"/> has the list of them.</summary>
/// <remarks>
/// A start or a reload calls <see cref="Prepare"/> on each component, in the list's order. If none throws, the workers
/// move to the new configuration, and <see cref="Commit"/> follows in the same order. Between reloads the
/// <see cref="ControlLoop"/> calls <see cref="Poll"/>, and sleeps until the earliest <see cref="Deadline"/>. It polls
/// in the reverse order, in which the components are also disposed of. No two of these calls overlap.
/// </remarks>
internal abstract class Component : IDisposable
{
    /// <summary>What the log calls it when it throws.</summary>
    public abstract string Name { get; }

    /// <summary>
    /// Whether peers wait for its answers. An urgent component is polled in every round, and must bound its own turns.
    /// The others get the kernel's news, and rest after it.
    /// </summary>
    public virtual bool IsUrgent => false;

    /// <summary>When to be polled at the latest. Null leaves an idle node with no timer.</summary>
    public virtual TimeSpan? Deadline => null;

    /// <summary>
    /// Acquires all that can fail, beside what is running, and fills in its part of the next configuration. It notes
    /// in the transaction how to undo each step.
    /// </summary>
    public virtual void Prepare(ConfigChange change) { }

    /// <summary>Turns to the next configuration, which the workers now have. There is no way back.</summary>
    public virtual void Commit(ConfigChange change) { }

    /// <summary>Does what is due. If it throws, that is logged, and it is polled again soon.</summary>
    public virtual void Poll(ControlEvents events) { }

    /// <summary>Undoes all that it has set up. The workers have stopped.</summary>
    public abstract void Dispose();
}

/// <summary>What has happened since the last poll of the components that are not urgent.</summary>
/// <param name="News">The kernel's news of the node's own namespace, if there is any.</param>
/// <param name="HasTenantNews">Whether a descriptor given to <see cref="ControlLoop.WatchTenant"/> is readable.</param>
/// <param name="HasFaults">Whether a worker has left something to report.</param>
internal readonly record struct ControlEvents(KernelNews? News, bool HasTenantNews, bool HasFaults);
