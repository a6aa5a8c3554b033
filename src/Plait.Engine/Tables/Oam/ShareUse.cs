namespace Plait.Engine.Tables.Oam;

/// <summary>
/// Which shares of a probed tunnel have carried data lately. Workers set the marks, and the prober clears them in each
/// round. A mark that is set just as it is cleared is not missed, since the prober has then seen it.
/// </summary>
internal sealed class ShareUse(int shares)
{
    private readonly bool[] _marks = new bool[shares];

    /// <summary>Moves the kernel path's marks here. The prober calls it before it takes any.</summary>
    public Action? GatherOutside { get; set; }

    public void Mark(int share)
    {
        // Only a round's first packet writes, so the workers' caches keep the line.
        ref bool mark = ref _marks[share];
        if (!mark)
            mark = true;
    }

    /// <summary>Returns whether the share was marked, and clears it.</summary>
    public bool Take(int share)
    {
        if (!Volatile.Read(ref _marks[share]))
            return false;
        _marks[share] = false;
        return true;
    }
}
