using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Node.KernelPath.Maps;
using Plait.Wire;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>
/// The learned routes and their groups, as the programs see them. Like the VRFs they outlive reloads. Whole tables are
/// filled and emptied in slices. Only the control thread calls it.
/// </summary>
internal sealed class LearnedRouteMirror(KernelMaps maps, RetiredHoldings retired)
{
    private const int Slice = 2000;

    private readonly Dictionary<Vrf, Table> _tables = [];
    private readonly Dictionary<int, (uint Offset, Holdings Holdings)> _groups = [];
    private readonly Queue<IEnumerator<bool>> _jobs = [];
    private NextHopTable? _nextHops;

    public bool HasWork => _jobs.Count > 0;

    /// <summary>Whether some learned routes found no room, and so stay with the workers.</summary>
    public bool HasOverflowed { get; private set; }

    /// <summary>A VRF's table of prefixes, if it has all of that VRF's routes.</summary>
    public uint? WholeTableOf(Vrf vrf) =>
        _tables.GetValueOrDefault(vrf) is { IsWhole: true } table ? table.Number : null;

    /// <summary>Turns to the VRFs of a snapshot that is about to be put in force.</summary>
    public void Follow(Fib fib)
    {
        _nextHops = fib.Learned?.Table;
        HashSet<Vrf> vrfs = [.. fib.Interfaces.Select(link => link.Learned?.Vrf).OfType<Vrf>()];
        foreach ((Vrf vrf, Table table) in _tables.Where(pair => !vrfs.Contains(pair.Key)).ToArray())
        {
            _tables.Remove(vrf);
            _jobs.Enqueue(Empty(vrf, table).GetEnumerator());
        }

        foreach (Vrf vrf in vrfs.Where(vrf => !_tables.ContainsKey(vrf)))
        {
            var table = new Table(maps.NewTable()) { IsFilled = !vrf.Routes.Entries().Any() };
            _tables[vrf] = table;
            if (!table.IsFilled)
                _jobs.Enqueue(Fill(vrf, table).GetEnumerator());
        }

        foreach (int group in vrfs.Count == 0 ? _groups.Keys.ToArray() : [])
            RemoveGroup(group);
    }

    /// <summary>Does a slice of the filling and emptying.</summary>
    public void Work()
    {
        for (int done = 0; done < Slice && _jobs.TryPeek(out IEnumerator<bool>? job); done++)
        {
            if (!job.MoveNext())
                _jobs.Dequeue();
        }
    }

    /// <summary>Copies one prefix as the VRF has it now. Returns false if that fails, and so spoils the table.</summary>
    public bool TryFollow(Vrf vrf, Prefix prefix)
    {
        if (!_tables.TryGetValue(vrf, out Table? table))
            return true;

        int group = vrf.Routes.Get(prefix);
        try
        {
            if (group == LpmTrie.None)
                maps.RemovePrefix(table.Number, prefix);
            else
                maps.SetPrefix(table.Number, prefix, OffsetOf(group));
            return true;
        }
        catch (IOException)
        {
            table.IsSpoilt = HasOverflowed = true;
            return false;
        }
    }

    public void RemoveGroup(int group)
    {
        if (_groups.Remove(group, out (uint Offset, Holdings Holdings) written))
            retired.Add(written.Holdings);
    }

    // A route whose group finds no room leads to none, so its packets go to the workers.
    private uint OffsetOf(int group)
    {
        if (_groups.TryGetValue(group, out (uint Offset, Holdings Holdings) known))
            return known.Offset;

        var holdings = new Holdings(maps);
        try
        {
            _groups[group] = (GroupWriter.Write(holdings, _nextHops!, group, file: null), holdings);
            return _groups[group].Offset;
        }
        catch (TablesFullException)
        {
            holdings.Release();
            HasOverflowed = true;
            return 0;
        }
    }

    private IEnumerable<bool> Fill(Vrf vrf, Table table)
    {
        foreach (Prefix prefix in vrf.Routes.Prefixes().TakeWhile(_ => _tables.ContainsKey(vrf)))
            yield return TryFollow(vrf, prefix);
        table.IsFilled = true;
    }

    // Nothing changes a VRF that has left the file.
    private IEnumerable<bool> Empty(Vrf vrf, Table table)
    {
        foreach (Prefix prefix in vrf.Routes.Prefixes())
        {
            maps.RemovePrefix(table.Number, prefix);
            yield return true;
        }
    }

    private sealed record Table(uint Number)
    {
        public bool IsFilled { get; set; }

        public bool IsSpoilt { get; set; }

        public bool IsWhole => IsFilled && !IsSpoilt;
    }
}
