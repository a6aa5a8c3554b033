using Plait.Engine.Storage;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>A BIER subdomain at one bit string length: its tables and its counters.</summary>
internal sealed class Subdomain
{
    private readonly HashIndex _upstream = new();
    private volatile int _room;

    public Subdomain(int index, SubdomainSettings settings, Interface[] interfaces, Tunnel[] tunnels, int workers)
    {
        (Index, Settings, Counters, Originated) = (
            index,
            settings,
            new TrafficCounters(workers),
            new TrafficCounters(workers)
        );
        Neighbors =
        [
            .. settings.Neighbors.Select(one => new BierNeighbor(
                one,
                tunnels[one.Tunnel],
                one.Label ?? settings.BiftId!.Value,
                workers
            )),
        ];
        IsProtected = settings.IsProtected(Array.ConvertAll(tunnels, tunnel => tunnel.Settings));
        ILookup<int, Branch> branches = Neighbors
            .SelectMany(neighbor =>
                TreeOf(neighbor.Settings.BfrIds).Sets.Select(one => (one.Set, Branch: new Branch(neighbor, one.Bits)))
            )
            .ToLookup(one => one.Set, one => one.Branch);
        Sets = [.. Enumerable.Range(0, settings.Sets).Select(set => new Bift(this, set, branches[set]))];

        // Groups with labels are kept apart, since a router that has only joined one would not know the label.
        ILookup<(int? Interface, bool IsPlain), GroupSettings> groups = settings.Groups.ToLookup(group =>
            ((int?)group.Interface, group.Labels.IsEmpty)
        );
        Flows =
        [
            .. groups
                .Select(same => same.Key)
                .Prepend((settings.Interface, true))
                .Distinct()
                .Where(key => key.Interface is not null)
                .Select(key => new FlowTable(this, interfaces[key.Interface!.Value], groups[key])),
        ];
        foreach (UpstreamLabel label in settings.Labels)
            _upstream.Set(Key(label.BfirId, label.Label), label.Interface);
        MeasureRoom();
    }

    public int Index { get; }

    public SubdomainSettings Settings { get; }

    public BierNeighbor[] Neighbors { get; }

    /// <summary>Whether plain tunnels are kept out.</summary>
    public bool IsProtected { get; }

    public Bift[] Sets { get; }

    /// <summary>For each interface that sends into it, one for plain groups and one for those with labels.</summary>
    public FlowTable[] Flows { get; }

    /// <summary>
    /// That of the subdomain's own interface, where unlabelled payloads are delivered and joins count.
    /// </summary>
    public FlowTable? OwnFlows => Settings.Interface is null ? null : Flows[0];

    /// <summary>BIER packets received with a sound header, and as sent, those that had this router's bit.</summary>
    public TrafficCounters Counters { get; private set; }

    /// <summary>As sent, the payloads that entered here.</summary>
    public TrafficCounters Originated { get; private set; }

    public int HeaderSize => BierHeader.Size + Settings.Length / 8;

    /// <summary>
    /// The largest payload that every neighbor takes: RFC 8296's BIER-MTU, as far as this router can see.
    /// </summary>
    public int Room => _room;

    public void Inherit(Subdomain old)
    {
        (Counters, Originated) = (old.Counters, old.Originated);
        ILookup<string, BierNeighbor> before = old.Neighbors.ToLookup(neighbor => neighbor.Tunnel.Settings.Name);
        foreach (BierNeighbor neighbor in Neighbors)
            neighbor.Counters = before[neighbor.Tunnel.Settings.Name].FirstOrDefault()?.Counters ?? neighbor.Counters;
    }

    /// <summary>
    /// For when a tunnel's MTU may have changed. An ingress must not ask every neighbor about each packet.
    /// </summary>
    public void MeasureRoom() =>
        _room = Neighbors.Select(neighbor => neighbor.Tunnel.Room).DefaultIfEmpty(Tunnel.DefaultMtu).Min() - HeaderSize;

    /// <summary>Leaves this router out, so that its own packets never come back to it.</summary>
    public Tree TreeOf(IEnumerable<IdRange> bfrIds) =>
        Tree.Of(Settings.Length, bfrIds.SelectMany(range => range.Ids).Where(id => id != Settings.BfrId));

    public bool Reaches(int bfrId) =>
        bfrId >= 1
        && bfrId <= Settings.MaxBfrId
        && Sets[(bfrId - 1) / Settings.Length][(bfrId - 1) % Settings.Length].Branches.Length > 0;

    /// <summary>
    /// The interface for a label that this ingress chose (RFC 8556 section 4.2), or <see cref="HashIndex.None"/>.
    /// </summary>
    public int FindUpstream(int bfirId, uint label) =>
        label < Labels.First ? HashIndex.None : _upstream.Find(Key(bfirId, label));

    private static ulong Key(int bfirId, uint label) => ((ulong)label << 32) | (uint)bfirId;
}
