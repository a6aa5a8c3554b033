using System.Runtime.InteropServices;

namespace Plait.Config.Planning.Paths;

/// <summary>
/// The last step of a way from the source to <c>Node</c>. <c>Units</c> is 1 if it sends flow over <c>Link</c>, -1 if
/// it takes flow back, and 0 if it stays within a router.
/// </summary>
internal readonly record struct Trail(int Node, int Previous, int Steps, int Link, int Units, Int128 Cost);

/// <summary>The ways that one shortest-path search has tried. Each keeps its index, and never changes.</summary>
internal sealed class Trails(int links)
{
    private readonly List<Trail> _trails = [];
    private readonly List<int> _differing = [];
    private readonly int[] _surplus = new int[links];

    public ref readonly Trail this[int index] => ref CollectionsMarshal.AsSpan(_trails)[index];

    public void Clear() => _trails.Clear();

    public int Add(in Trail trail)
    {
        _trails.Add(trail);
        return _trails.Count - 1;
    }

    /// <summary>Breaks a tie as <see cref="PathSet"/> does, by the latest link in which two ways differ.</summary>
    public bool WinsTie(in Trail challenger, int holder)
    {
        Count(challenger, 1);
        int other = challenger.Previous;
        while (other != holder)
        {
            if (this[other].Steps > this[holder].Steps)
                other = Count(this[other], 1);
            else
                holder = Count(this[holder], -1);
        }

        int latest = -1;
        bool wins = false;
        foreach (int link in _differing)
        {
            if (link > latest && _surplus[link] != 0)
            {
                latest = link;
                wins = _surplus[link] < 0;
            }
            _surplus[link] = 0;
        }

        _differing.Clear();
        return wins;
    }

    private int Count(in Trail trail, int sign)
    {
        if (trail.Units != 0)
        {
            _surplus[trail.Link] += sign * trail.Units;
            _differing.Add(trail.Link);
        }

        return trail.Previous;
    }
}
