using Plait.Bgp.Messages;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp;

/// <summary>What must stay the same for a session to outlive a reload.</summary>
internal sealed record SessionSettings(
    BgpPeer Peer,
    Address Local,
    uint As,
    uint RouterId,
    TimeSpan HoldTime,
    OwnFamilies Families
)
{
    public Open Open => new(As, (int)HoldTime.TotalSeconds, RouterId);

    public static SessionSettings Of(BgpSettings bgp, BgpPeer peer) =>
        new(peer, bgp.Local(peer.Address.IsV6)!.Value, bgp.As, bgp.RouterId, bgp.HoldTime, OwnFamilies.Of(bgp));

    public BgpException? FindObjection(Open peer) => peer.FindObjection(Open, Peer.As, Families);
}
