using Plait.Model.Settings;

namespace Plait.Bgp.Messages;

/// <summary>What the two OPENs of a session have settled, by which its UPDATEs are read and written.</summary>
internal sealed record SessionTerms(uint OwnAs, OwnFamilies OwnFamilies, BgpPeer Peer, Open Open)
{
    public bool IsExternal => Peer.As != OwnAs;

    /// <summary>Those that both ends have offered.</summary>
    public IEnumerable<Family> Families => OwnFamilies.All.Where(Open.Families.Contains);

    public bool Carries(Family family) => OwnFamilies.Has(family) && Open.Families.Contains(family);
}
