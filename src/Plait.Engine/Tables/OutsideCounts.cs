namespace Plait.Engine.Tables;

/// <summary>Counters that something other than the workers keeps, such as the kernel path.</summary>
internal interface ICountSource
{
    Traffic Read(int index);
}

/// <summary>
/// A few counts of packets that no worker saw. Their sources come and go with reloads, and the totals never fall. Any
/// thread may use it.
/// </summary>
internal sealed class OutsideCounts(int length)
{
    private readonly Traffic[] _settled = new Traffic[length];
    private readonly List<ICountSource> _sources = [];

    public int Length => length;

    public Traffic this[int index]
    {
        get
        {
            lock (_sources)
            {
                Traffic total = _settled[index];
                foreach (ICountSource source in _sources)
                    total += source.Read(index);
                return total;
            }
        }
    }

    public void Follow(ICountSource source)
    {
        lock (_sources)
            _sources.Add(source);
    }

    /// <summary>Keeps what a source has counted, and lets go of it. It must have stopped counting.</summary>
    public void Settle(ICountSource source)
    {
        lock (_sources)
        {
            _sources.Remove(source);
            for (int index = 0; index < length; index++)
                _settled[index] += source.Read(index);
        }
    }
}
