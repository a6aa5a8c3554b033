using Plait.Engine.Tables.DetNet;
using Plait.Node.KernelPath.Maps;
using Plait.Wire;

namespace Plait.Node.KernelPath.DetNet;

/// <summary>
/// The words from which both paths take the services' sequence numbers. A word outlives reloads, since the programs use
/// the old tables and the new side by side for a moment. The thread that reloads calls it, or one that it waits for.
/// </summary>
internal sealed class SharedSequences(KernelMaps maps)
{
    private readonly Dictionary<SequenceCounter, (uint Offset, Holdings Holdings)> _words = [];

    public uint WordOf(SequenceCounter counter)
    {
        if (_words.TryGetValue(counter, out (uint Offset, Holdings Holdings) word))
            return word.Offset;

        var holdings = new Holdings(maps);
        _words[counter] = (holdings.Add(0u), holdings);
        return _words[counter].Offset;
    }

    /// <summary>Moves the counters to their words. Call it on the worker that owns the services.</summary>
    public void Share(IEnumerable<SequenceCounter> counters)
    {
        foreach (SequenceCounter counter in counters)
        {
            Pinned word = Pinned.Within(maps.Heap.Slice<byte>(_words[counter].Offset, sizeof(uint)));
            counter.MoveTo(word);
        }
    }

    /// <summary>Moves all other counters back. Call it on that worker, once no program can use their words.</summary>
    public void KeepOnly(IReadOnlySet<SequenceCounter> counters)
    {
        foreach ((SequenceCounter counter, (_, Holdings holdings)) in _words)
        {
            if (counters.Contains(counter))
                continue;
            counter.MoveTo(default);
            holdings.Release();
            _words.Remove(counter);
        }
    }
}
