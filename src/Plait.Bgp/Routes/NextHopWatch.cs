using Plait.Model.Routes;

namespace Plait.Bgp.Routes;

/// <summary>
/// The state of each next hop as routes were last ranked with it. Other threads change the real one at any time,
/// so rankings read this copy, and <see cref="Look"/> finds what has to be ranked again.
/// </summary>
internal sealed class NextHopWatch(IRouteSink sink)
{
    // By the next hops' numbers.
    private readonly List<Entry> _entries = [];

    public Reachability Of(NextHopId nextHop) => _entries[nextHop.Number].Reachability;

    /// <summary>Whether the last look found this next hop changed.</summary>
    public bool HasChanged(NextHopId nextHop) => _entries[nextHop.Number].HasChanged;

    public void Hold(NextHopId nextHop)
    {
        while (_entries.Count <= nextHop.Number)
            _entries.Add(new Entry());
        Entry entry = _entries[nextHop.Number];
        if (entry.Holds++ > 0)
            return;
        entry.Reachability = sink.StateOf(nextHop).Reachability;
        entry.HasChanged = false;
    }

    public void Release(NextHopId nextHop) => _entries[nextHop.Number].Holds--;

    /// <summary>Takes every next hop's state anew, and returns whether any has changed.</summary>
    public bool Look()
    {
        bool hasAnyChanged = false;
        for (int number = 0; number < _entries.Count; number++)
        {
            Entry entry = _entries[number];
            if (entry.Holds == 0)
                continue;
            Reachability now = sink.StateOf(new NextHopId(number)).Reachability;
            entry.HasChanged = now != entry.Reachability;
            entry.Reachability = now;
            hasAnyChanged |= entry.HasChanged;
        }

        return hasAnyChanged;
    }

    private sealed class Entry
    {
        public int Holds { get; set; }

        public Reachability Reachability { get; set; }

        public bool HasChanged { get; set; }
    }
}
