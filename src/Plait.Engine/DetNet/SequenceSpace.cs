namespace Plait.Engine.DetNet;

/// <summary>Elimination, and any ordering, for one kind of a service's packets. Data and OAM each have their own (RFC 9546 section 3.2).</summary>
internal sealed class SequenceSpace(Service service, int bits, int history, TimeSpan? maxDelay)
{
    public Service Service { get; } = service;

    public History History { get; private set; } = new(bits, history, service.Settings.ResetAfter, service.Settings.From.Length);

    public Orderer? Orderer { get; private set; } = maxDelay is { } delay ? new Orderer(history + 1, delay) : null;

    /// <summary>Whether it is in its worker's queue of deadlines.</summary>
    public bool IsScheduled { get; set; }

    /// <summary><paramref name="places"/> has each member's old place, or -1. An orderer that is not kept must have been emptied.</summary>
    public void Inherit(SequenceSpace old, ReadOnlySpan<int> places)
    {
        History = History.Continue(old.History, places);
        if (Service.OrdersAs(old.Service))
            Orderer = old.Orderer;
        else
            Orderer?.Pass(History.Highest);
    }
}
