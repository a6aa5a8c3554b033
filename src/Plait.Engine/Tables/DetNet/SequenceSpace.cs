using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// Elimination, and any ordering, for one kind of a service's packets. Data and OAM each have their own (RFC 9546
/// section 3.2). Both outlive a reload that leaves their settings alone.
/// </summary>
internal sealed class SequenceSpace
{
    private const int OamHistory = 64;

    private readonly bool _hasNewOrdering;

    // The running window, if a reload has changed its size or its members, until Resume has read it.
    private Window? _replaced;

    public SequenceSpace(Service service, bool isOam, StateStore state)
    {
        Service = service;
        ServiceSettings settings = service.Settings;
        LastingState lasting = state.Claim(new SequenceSpaceId(service.Id, settings.SequenceBits, isOam));
        int bits = isOam ? DetNetHeader.OamSequenceBits : settings.SequenceBits;
        int history = isOam ? OamHistory : settings.History;
        IncomingMemberId[] members = Array.ConvertAll(service.From, member => member.Id);

        Window window = lasting.Get(
            () => new Window(new PacketElimination(bits, history, settings.ResetAfter, members.Length), members),
            validFor: (history, settings.ResetAfter, string.Join('\n', members))
        );
        Elimination = window.Elimination;
        if (lasting.FindRunning<Window>() is { } running && running.Elimination != Elimination)
            _replaced = running;

        // A ping takes one member alone, so waiting for the numbers before it would falsify its round trip.
        if (isOam || settings.MaxDelay is not { } delay)
            return;

        // Held packets were checked for one kind of egress.
        Ordering = lasting.Get(
            () => new PacketOrdering(history + 1, delay),
            validFor: (history, delay, settings.Lookup, service.Egress?.Settings.Type)
        );
        _hasNewOrdering = Ordering != lasting.FindRunning<PacketOrdering>();
    }

    public Service Service { get; }

    public PacketElimination Elimination { get; }

    public PacketOrdering? Ordering { get; }

    /// <summary>Whether it is in its worker's queue of deadlines.</summary>
    public bool IsScheduled { get; set; }

    /// <summary>Has a window or an ordering that a reload has made go on from the numbers that have come.</summary>
    public void Resume()
    {
        if (_replaced is { } old)
        {
            int[] places = Array.ConvertAll(Service.From, member => Array.IndexOf(old.Members, member.Id));
            Elimination.FillFrom(old.Elimination, places);
            _replaced = null;
        }

        if (_hasNewOrdering)
            Ordering!.Pass(Elimination.Highest);
    }

    /// <summary>A window, and the member that each of its places stands for.</summary>
    private sealed record Window(PacketElimination Elimination, IncomingMemberId[] Members);
}
