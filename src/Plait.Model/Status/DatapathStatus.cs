using Plait.Model.Settings;

namespace Plait.Model.Status;

/// <summary>What forwards a node's packets, or those of one of its parts.</summary>
/// <param name="Mode">The kernel or sockets, and never <see cref="DatapathMode.Auto"/>.</param>
/// <param name="Reason">Why it is on sockets, though the file asks for the kernel.</param>
internal sealed record DatapathStatus(DatapathMode Mode, string? Reason)
{
    /// <summary>Of a node: the packets that no worker saw.</summary>
    public long? Packets { get; init; }

    public static DatapathStatus Of(string? objection) =>
        new(objection is null ? DatapathMode.Kernel : DatapathMode.Sockets, objection);
}
