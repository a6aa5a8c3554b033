using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>One snapshot's BIFTs as the programs see them.</summary>
internal sealed class KernelBifts(Holdings holdings, RetiredHoldings retired)
{
    private readonly Dictionary<Bift, BiftMirror> _mirrors = [];
    private readonly Dictionary<TrafficCounters, uint> _counters = [];

    /// <summary>Whether any has changed since it was written.</summary>
    public bool HasWork => _mirrors.Values.Any(mirror => mirror.IsStale);

    /// <summary>Returns the offset of a BIFT, which is written when it is first asked for.</summary>
    public uint Write(Bift bift, FileOffsets file)
    {
        if (_mirrors.TryGetValue(bift, out BiftMirror? known))
            return known.Offset;

        var mirror = new BiftMirror(bift, holdings, file, CountersOf);
        _mirrors[bift] = mirror;
        mirror.Write(retired);
        return mirror.Offset;
    }

    /// <summary>Writes those again that have changed. Returns false if one did not fit, and stays with the workers.</summary>
    public bool Work()
    {
        bool fits = true;
        foreach (BiftMirror mirror in _mirrors.Values.Where(mirror => mirror.IsStale))
        {
            try
            {
                mirror.Write(retired);
            }
            catch (TablesFullException)
            {
                fits = false;
            }
        }

        return fits;
    }

    public void Release()
    {
        foreach (BiftMirror mirror in _mirrors.Values)
            mirror.Release();
        _mirrors.Clear();
    }

    private uint CountersOf(TrafficCounters counters) =>
        _counters.TryGetValue(counters, out uint first) ? first : _counters[counters] = holdings.AddCounters(counters);
}
