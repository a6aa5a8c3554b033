using Plait.Engine.Ethernet;
using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Engine;

/// <summary>
/// The groups of vias that routes and labels point to. A tunnel's state is read as the flow is placed,
/// so a tunnel that goes down changes no table.
/// </summary>
internal sealed class NextHopTable(Adjacency[] adjacencies)
{
    private readonly AppendList<Group> _groups = new();
    private readonly AppendList<Member> _members = new();
    private readonly AppendList<uint> _labels = new();

    public IReadOnlyList<Adjacency> Adjacencies => adjacencies;

    /// <summary>Returns the new group's index.</summary>
    public int Add(ViaGroup group)
    {
        int start = _members.Count;
        foreach (Via via in group.Vias)
        {
            _members.Add(new Member(via.Next, via.Weight, _labels.Count, (byte)via.Labels.Length, via.Tc, via.Backup, via.EntropyLabel));
            foreach (uint label in via.Labels)
                _labels.Add(label);
        }

        // Nodes in a row must not all split flows the same way, or the later ones would use one via only.
        Adjacency first = adjacencies[group.Vias[0].Next];
        UInt128 address = (first is Tunnel tunnel ? tunnel.Settings.Local : ((Neighbor)first).Address).Bits;
        uint salt = (uint)new FlowHash((ulong)address).With((ulong)(address >> 64)).Value;
        return _groups.Add(new Group(start, group.Vias.Length, salt, group.Replicates, group.Deliver));
    }

    public IEnumerable<Via> Vias(int group) => _members.Items.Skip(_groups[group].Start).Take(_groups[group].Count).Select(member =>
        new Via(member.Next, [.. _labels.Slice(member.LabelStart, member.LabelCount)])
        {
            Weight = member.Weight,
            Backup = member.Backup,
            Tc = member.Tc,
            EntropyLabel = member.EntropyLabel,
        });

    public bool Replicates(int group) => _groups[group].Replicates;

    public int Copies(int group) => _groups[group] is { Replicates: true, Count: var count } ? count : 1;

    public int? AlsoDelivers(int group) => _groups[group].Deliver;

    /// <summary>The largest IP packet that every via of a group takes in one piece.</summary>
    /// <param name="group">The group's index.</param>
    /// <param name="ifFragmented">The least that counts for a tunnel which may fragment.</param>
    public int LeastRoom(int group, int ifFragmented = 0)
    {
        int least = int.MaxValue;
        foreach (ref readonly Member member in _members.Slice(_groups[group].Start, _groups[group].Count))
        {
            NextHop hop = Resolve(member);
            least = Math.Min(least, Math.Max(hop.Next.Room - hop.StackSize, hop.Next.Limit > hop.Next.Room ? ifFragmented : 0));
        }

        return least;
    }

    /// <summary>The via for one of a packet's <see cref="Copies"/>. Flows are placed by weight, and only those of a via that is down move.</summary>
    public bool TrySelect(int groupIndex, int copy, FlowHash flow, out NextHop hop)
    {
        ref Group group = ref _groups[groupIndex];
        ReadOnlySpan<Member> members = _members.Slice(group.Start, group.Count);
        hop = Resolve(members[members.Length == 1 || group.Replicates ? copy : Choose(members, flow.With(group.Salt))]);
        return hop.Next.IsUp;
    }

    private NextHop Resolve(scoped in Member member) => new(adjacencies[member.Next], _labels.Slice(member.LabelStart, member.LabelCount), member.Tc, member.EntropyLabel);

    // Weighted rendezvous hashing: each via draws a time for the flow, and the earliest of those that can serve wins.
    private int Choose(ReadOnlySpan<Member> members, FlowHash flow)
    {
        (int chosen, bool backup, float earliest) = (0, true, float.PositiveInfinity);
        for (int i = 0; i < members.Length; i++)
        {
            ref readonly Member member = ref members[i];
            if (!adjacencies[member.Next].IsUp || (member.Backup && !backup))
                continue;

            float time = -MathF.Log((flow.With((ulong)i).Pick(1 << 24) + 1) / (float)(1 << 24)) / member.Weight;
            if (time < earliest || member.Backup != backup)
                (chosen, backup, earliest) = (i, member.Backup, time);
        }

        return chosen;
    }

    private readonly record struct Group(int Start, int Count, uint Salt, bool Replicates, int? Deliver);

    private readonly record struct Member(int Next, int Weight, int LabelStart, byte LabelCount, byte? Tc, bool Backup, bool EntropyLabel);
}
