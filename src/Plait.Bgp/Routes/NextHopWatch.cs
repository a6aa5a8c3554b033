using System.Runtime.InteropServices;
using Plait.Engine.Tables;

namespace Plait.Bgp.Routes;

/// <summary>
/// The state of each tunnel as routes were last ranked with it. Other threads change the real one at any time,
/// so rankings read this copy, and <see cref="Look"/> finds what has to be ranked again.
/// </summary>
internal sealed class NextHopWatch(Fib fib)
{
    private readonly List<Entry> _entries = [];

    /// <summary>Whether the last look found a change in one of the file's tunnels.</summary>
    public bool HasFileChanged { get; private set; }

    public Reachability Of(Tunnel tunnel) => EntryOf(tunnel).Reachability;

    /// <summary>Whether the last look found this tunnel changed.</summary>
    public bool HasChanged(Tunnel tunnel) => EntryOf(tunnel).HasChanged;

    /// <summary>Takes every tunnel's state anew, and returns whether any has changed.</summary>
    public bool Look()
    {
        bool any = false;
        HasFileChanged = false;
        foreach (Tunnel tunnel in fib.AllTunnels)
        {
            ref Entry entry = ref EntryOf(tunnel);
            Reachability now = Measure(tunnel);
            entry = new Entry(tunnel, now, HasChanged: now != entry.Reachability);
            any |= entry.HasChanged;
            HasFileChanged |= entry.HasChanged && tunnel.Index < fib.Tunnels.Length;
        }

        return any;
    }

    private static Reachability Measure(Tunnel tunnel) =>
        !tunnel.IsUp ? Reachability.Down
        : tunnel.Doubt > 0 ? Reachability.Unanswered
        : Reachability.Up;

    private ref Entry EntryOf(Tunnel tunnel)
    {
        while (_entries.Count <= tunnel.Index)
            _entries.Add(default);
        ref Entry entry = ref CollectionsMarshal.AsSpan(_entries)[tunnel.Index];
        if (entry.Tunnel != tunnel)
            entry = new Entry(tunnel, Measure(tunnel), HasChanged: false);
        return ref entry;
    }

    private readonly record struct Entry(Tunnel? Tunnel, Reachability Reachability, bool HasChanged);
}
