namespace Plait.Engine.Tables;

/// <summary>
/// The links of the node's own namespace on which tenants' machines can send anything, by the kernel's index. Workers
/// read it.
/// </summary>
internal sealed class TenantLinks
{
    private volatile Dictionary<int, string> _names = [];

    public bool Contains(int link) => _names.ContainsKey(link);

    /// <summary>Whether a datagram from this link is no tunnel's, for all that its addresses say.</summary>
    public bool Forbids(int link, Tunnel tunnel) =>
        _names.TryGetValue(link, out string? name) && name != tunnel.Settings.Device;

    /// <summary>Returns whether anything has changed.</summary>
    public bool Set(Dictionary<int, string> names)
    {
        bool isSame = names.Count == _names.Count && names.All(_names.Contains);
        _names = names;
        return !isSame;
    }
}
