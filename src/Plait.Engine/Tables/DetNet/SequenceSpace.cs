namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// Elimination, and any ordering, for one kind of a service's packets. Data and OAM each have their own (RFC 9546
/// section 3.2).
/// </summary>
internal sealed class SequenceSpace(Service service, int bits, int history, TimeSpan? maxDelay)
{
    public Service Service { get; } = service;

    public PacketElimination Elimination { get; private set; } =
        new(bits, history, service.Settings.ResetAfter, service.Settings.From.Length);

    public PacketOrdering? Ordering { get; private set; } =
        maxDelay is { } delay ? new PacketOrdering(history + 1, delay) : null;

    /// <summary>Whether it is in its worker's queue of deadlines.</summary>
    public bool IsScheduled { get; set; }

    /// <summary>
    /// <paramref name="places"/> has each member's old place, or -1. An ordering that is not kept must have been
    /// emptied.
    /// </summary>
    public void Inherit(SequenceSpace old, ReadOnlySpan<int> places)
    {
        Elimination = Elimination.Continue(old.Elimination, places);
        if (Service.OrdersAs(old.Service))
            Ordering = old.Ordering;
        else
            Ordering?.Pass(Elimination.Highest);
    }
}
