using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>A via that hands IP packets to another of the node's own interfaces, with no tunnel.</summary>
internal sealed class VrfEntrance : Adjacency
{
    public VrfEntrance(Interface target)
        : base(takesLabels: false, takesIp: true)
    {
        Interface = target;

        // A tun takes a packet of any size, and its host then fits that to the next link.
        PayloadMtu = IpPacket.MaxSize;
        FollowState();
    }

    public Interface Interface { get; }

    public void FollowState() => DownReason = Interface.IsUp ? null : $"the interface {Interface.Name} is down";
}
