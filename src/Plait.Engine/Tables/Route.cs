using Plait.Engine.Storage;

namespace Plait.Engine.Tables;

/// <summary>What a lookup in a VRF has found: a group of vias, and the table that holds it.</summary>
/// <param name="NextHops">The file's groups, or the learned ones.</param>
/// <param name="Group">The group's index, or <see cref="LpmTrie.None"/>.</param>
/// <param name="IsDead">Whether there is no group because all tunnels of a learned prefix are down.</param>
internal readonly record struct Route(NextHopTable NextHops, int Group, bool IsDead = false)
{
    public bool Exists => Group != LpmTrie.None;
}
