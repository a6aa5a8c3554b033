using System.Runtime.InteropServices;
using Plait.Engine.Storage;
using Plait.Model.Routes;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>
/// The groups of vias that routes and labels point to. A tunnel's state is read as the flow is placed,
/// so a tunnel that goes down changes no table.
/// </summary>
internal sealed class NextHopTable
{
    private readonly AppendList<Group> _groups = new();
    private readonly AppendList<Member> _members = new();
    private readonly AppendList<uint> _labels = new();

    // By how many vias they have.
    private readonly Dictionary<int, FreeList> _free = [];

    public NextHopTable(IEnumerable<Adjacency> adjacencies) => Adjacencies = new(adjacencies);

    private NextHopTable(NextHopTable other)
        : this([])
    {
        _groups = other._groups;
        _members = other._members;
        _labels = other._labels;
        _free = other._free;
    }

    /// <summary>What the vias lead to.</summary>
    public AppendList<Adjacency> Adjacencies { get; }

    /// <summary>A table that shares this one's groups, and has no adjacencies yet.</summary>
    public NextHopTable WithSameGroups() => new(this);

    /// <summary>Returns the new group's index.</summary>
    public int Add(ViaGroup group)
    {
        int start = _members.Count;
        foreach (Via via in group.Vias)
        {
            _members.Add(
                new Member(
                    via.Next,
                    via.Weight,
                    _labels.Count,
                    (byte)via.Labels.Length,
                    via.Tc,
                    via.Backup,
                    via.EntropyLabel,
                    Seed: _members.Count - start
                )
            );
            foreach (uint label in via.Labels)
                _labels.Add(label);
        }

        bool isClear = group.Vias.Any(via => Adjacencies[via.Next] is not Tunnel { Settings.Dtls: not null });
        return _groups.Add(
            new Group(start, group.Vias.Length, Salt(group.Vias[0].Next), group.Replicates, group.Deliver, isClear)
        );
    }

    /// <summary>As <see cref="Add(ViaGroup)"/>, for a group that can be removed again.</summary>
    public int Add(ReadOnlySpan<LearnedHop> hops)
    {
        if (_free.GetValueOrDefault(hops.Length)?.Take() is not { } index)
        {
            index = _groups.Add(new Group(_members.Count, hops.Length, 0, false, null, IsClear: false));
            for (int i = 0; i < hops.Length; i++)
                _members.Add(new Member(0, 1, _labels.Add(0), 1, null, false, false, Seed: 0));
        }

        _groups[index] = _groups[index] with { Salt = Salt(hops[0].NextHop.Number), IsToOwnSite = hops[0].IsToOwnSite };
        for (int i = 0; i < hops.Length; i++)
        {
            ref Member member = ref _members[_groups[index].Start + i];
            member = member with
            {
                Next = hops[i].NextHop.Number,
                LabelCount = (byte)(hops[i].Label == LearnedHop.NoLabel ? 0 : 1),
                Backup = hops[i].IsBackup,
                Seed = SeedOf(hops[i]),
            };
            _labels[member.LabelStart] = hops[i].Label;
        }

        return index;
    }

    /// <summary>Reads such a group back into <paramref name="hops"/>.</summary>
    public ReadOnlySpan<LearnedHop> Read(int group, Span<LearnedHop> hops)
    {
        ReadOnlySpan<Member> members = _members.Slice(_groups[group].Start, _groups[group].Count);
        for (int i = 0; i < members.Length; i++)
            hops[i] = new LearnedHop(new NextHopId(members[i].Next), _labels[members[i].LabelStart], members[i].Backup)
            {
                IsToOwnSite = IsToOwnSite(group),
            };
        return hops[..members.Length];
    }

    public void Remove(int group) =>
        (CollectionsMarshal.GetValueRefOrAddDefault(_free, _groups[group].Count, out _) ??= new FreeList()).Retire(
            group
        );

    public void Reclaim()
    {
        foreach (FreeList free in _free.Values)
            free.Reclaim();
    }

    public IEnumerable<Via> Vias(int group) =>
        _members
            .Slice(_groups[group].Start, _groups[group].Count)
            .ToArray()
            .Select(member => new Via(member.Next, [.. _labels.Slice(member.LabelStart, member.LabelCount)])
            {
                Weight = member.Weight,
                Backup = member.Backup,
                Tc = member.Tc,
                EntropyLabel = member.EntropyLabel,
            });

    /// <summary>What a flow's hash is mixed with before a via is chosen.</summary>
    public uint SaltOf(int group) => _groups[group].Salt;

    /// <summary>What it is then mixed with for one via's draw.</summary>
    public int SeedOf(int group, int via) => _members[_groups[group].Start + via].Seed;

    public bool Replicates(int group) => _groups[group].Replicates;

    public int Copies(int group) => _groups[group] is { Replicates: true, Count: var count } ? count : 1;

    public int? AlsoDelivers(int group) => _groups[group].Deliver;

    /// <summary>Whether a group of the file has a via with no DTLS.</summary>
    public bool IsClear(int group) => _groups[group].IsClear;

    /// <inheritdoc cref="LearnedHop.IsToOwnSite"/>
    public bool IsToOwnSite(int group) => _groups[group].IsToOwnSite;

    /// <summary>Whether a group has a via to this far end.</summary>
    public bool LeadsTo(int group, Prefix remote)
    {
        foreach (ref readonly Member member in _members.Slice(_groups[group].Start, _groups[group].Count))
        {
            if (Adjacencies[member.Next] is Tunnel tunnel && tunnel.Settings.Remote == remote)
                return true;
        }

        return false;
    }

    /// <summary>Whether a group has a via with DTLS.</summary>
    public bool HasDtls(int group) => Any(group, next => next is Tunnel { Settings.Dtls: not null });

    /// <summary>Whether a group has a via to one of the node's own interfaces.</summary>
    public bool HasEntrance(int group) => Any(group, next => next is VrfEntrance);

    /// <summary>Whether any via of a group is up.</summary>
    public bool IsUp(int group) => Any(group, next => next.IsUp);

    /// <summary>The largest IP packet that every via of a group takes in one piece.</summary>
    /// <param name="group">The group's index.</param>
    /// <param name="ifFragmented">The least that counts for a tunnel which may fragment.</param>
    public int MinPayloadMtu(int group, int ifFragmented = 0)
    {
        int least = int.MaxValue;
        foreach (ref readonly Member member in _members.Slice(_groups[group].Start, _groups[group].Count))
        {
            NextHop hop = Resolve(member);
            least = Math.Min(
                least,
                Math.Max(
                    hop.Next.PayloadMtu - hop.StackSize,
                    hop.Next.MaxPayload > hop.Next.PayloadMtu ? ifFragmented : 0
                )
            );
        }

        return least;
    }

    /// <summary>
    /// The via for one of a packet's <see cref="Copies"/>. Flows are placed by weight, and only those of a via that is
    /// down move.
    /// </summary>
    public bool TrySelect(int groupIndex, int copy, FlowHash flow, out NextHop hop)
    {
        ref Group group = ref _groups[groupIndex];
        ReadOnlySpan<Member> members = _members.Slice(group.Start, group.Count);
        hop = Resolve(members[members.Length == 1 || group.Replicates ? copy : Choose(members, flow.With(group.Salt))]);
        return hop.Next.IsUp;
    }

    // Nodes in a row must not all split flows the same way, or the later ones would use one via only.
    private uint Salt(int next)
    {
        UInt128 address = Adjacencies[next] switch
        {
            Tunnel tunnel => tunnel.Settings.PublicLocal.Bits,
            Neighbor neighbor => neighbor.Address.Bits,
            _ => 0,
        };
        return (uint)new FlowHash((ulong)address).With((ulong)(address >> 64)).Value;
    }

    // It follows from the hop alone, so that a flow stays where it is when other hops come and go.
    private int SeedOf(LearnedHop hop)
    {
        Adjacency next = Adjacencies[hop.NextHop.Number];
        if (next is VrfEntrance entrance)
            return (int)FlowHash.Of(entrance.Interface.Name).Value;

        UInt128 remote = ((Tunnel)next).Settings.Remote.Address.Bits;
        return (int)new FlowHash((ulong)remote).With((ulong)(remote >> 64) ^ hop.Label).Value;
    }

    private bool Any(int group, Predicate<Adjacency> test)
    {
        foreach (ref readonly Member member in _members.Slice(_groups[group].Start, _groups[group].Count))
        {
            if (test(Adjacencies[member.Next]))
                return true;
        }

        return false;
    }

    private NextHop Resolve(scoped in Member member) =>
        new(
            Adjacencies[member.Next],
            _labels.Slice(member.LabelStart, member.LabelCount),
            member.Tc,
            member.EntropyLabel
        );

    // Weighted rendezvous hashing: each via draws a time for the flow, and the earliest of those that can serve wins.
    private int Choose(ReadOnlySpan<Member> members, FlowHash flow)
    {
        int chosen = 0;
        int bestRank = int.MaxValue;
        Rendezvous earliest = default;
        for (int i = 0; i < members.Length; i++)
        {
            ref readonly Member member = ref members[i];
            Adjacency next = Adjacencies[member.Next];

            // A backup that is known to work is better than a primary that is in doubt.
            int rank = (2 * next.Penalty) + (member.Backup ? 1 : 0);
            if (!next.IsUp || rank > bestRank)
                continue;

            var draw = new Rendezvous(flow.With((ulong)member.Seed), member.Weight);
            if (rank == bestRank && !draw.IsEarlierThan(earliest))
                continue;
            chosen = i;
            bestRank = rank;
            earliest = draw;
        }

        return chosen;
    }

    private readonly record struct Group(int Start, int Count, uint Salt, bool Replicates, int? Deliver, bool IsClear)
    {
        public bool IsToOwnSite { get; init; }
    }

    private readonly record struct Member(
        int Next,
        int Weight,
        int LabelStart,
        byte LabelCount,
        byte? Tc,
        bool Backup,
        bool EntropyLabel,
        int Seed
    );
}
