using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Engine;

/// <summary>The via that a flow takes.</summary>
internal readonly ref struct NextHop(Tunnel tunnel, ReadOnlySpan<uint> labels, byte? tc, bool entropyLabel)
{
    public Tunnel Tunnel { get; } = tunnel;

    public ReadOnlySpan<uint> Labels { get; } = labels;

    public byte? Tc { get; } = tc;

    public bool EntropyLabel { get; } = entropyLabel;
}

/// <summary>
/// The groups of vias that routes and labels point to. A tunnel's state is read as the flow is placed,
/// so a tunnel that goes down changes no table.
/// </summary>
internal sealed class NextHopTable(Tunnel[] tunnels)
{
    private readonly AppendList<Group> _groups = new();
    private readonly AppendList<Member> _members = new();
    private readonly AppendList<uint> _labels = new();

    /// <summary>Returns the new group's index.</summary>
    public int Add(IReadOnlyList<Via> vias)
    {
        int start = _members.Count;
        foreach (Via via in vias)
        {
            _members.Add(new Member(via.Tunnel, via.Weight, _labels.Count, (byte)via.Labels.Length, via.Tc, via.Backup, via.EntropyLabel));
            foreach (uint label in via.Labels)
                _labels.Add(label);
        }

        // Nodes in a row must not all split flows the same way, or the later ones would use one via only.
        UInt128 local = tunnels[vias[0].Tunnel].Settings.Local.Bits;
        uint salt = (uint)new FlowHash((ulong)local).With((ulong)(local >> 64)).Value;
        return _groups.Add(new Group(start, vias.Count, salt));
    }

    public IEnumerable<Via> Vias(int group) => _members.Items.Skip(_groups[group].Start).Take(_groups[group].Count).Select(member =>
        new Via(member.Tunnel, [.. _labels.Slice(member.LabelStart, member.LabelCount)])
        {
            Weight = member.Weight,
            Backup = member.Backup,
            Tc = member.Tc,
            EntropyLabel = member.EntropyLabel,
        });

    /// <summary>Places a flow by weight. When a tunnel is down, only the flows that it had move.</summary>
    public bool TrySelect(int groupIndex, FlowHash flow, out NextHop hop)
    {
        Group group = _groups[groupIndex];
        ReadOnlySpan<Member> members = _members.Slice(group.Start, group.Count);
        int chosen = members.Length == 1 ? 0 : Choose(members, flow.With(group.Salt));
        ref readonly Member member = ref members[chosen];
        hop = new NextHop(tunnels[member.Tunnel], _labels.Slice(member.LabelStart, member.LabelCount), member.Tc, member.EntropyLabel);
        return hop.Tunnel.IsUp;
    }

    private int Choose(ReadOnlySpan<Member> members, FlowHash flow)
    {
        int chosen = Draw(members, flow, backup: false, liveOnly: false);
        if (chosen >= 0 && tunnels[members[chosen].Tunnel].IsUp)
            return chosen;

        flow = flow.With(0);
        chosen = Draw(members, flow, backup: false, liveOnly: true);
        return chosen >= 0 ? chosen : Math.Max(0, Draw(members, flow, backup: true, liveOnly: true));
    }

    private int Draw(ReadOnlySpan<Member> members, FlowHash flow, bool backup, bool liveOnly)
    {
        long total = 0;
        foreach (ref readonly Member member in members)
            total += Share(member, backup, liveOnly);

        long point = flow.Pick(total);
        for (int i = 0; i < members.Length; i++)
        {
            point -= Share(members[i], backup, liveOnly);
            if (point < 0)
                return i;
        }

        return -1;
    }

    private int Share(in Member member, bool backup, bool liveOnly) =>
        member.Backup == backup && (!liveOnly || tunnels[member.Tunnel].IsUp) ? member.Weight : 0;

    private readonly record struct Group(int Start, int Count, uint Salt);

    private readonly record struct Member(int Tunnel, int Weight, int LabelStart, byte LabelCount, byte? Tc, bool Backup, bool EntropyLabel);
}
