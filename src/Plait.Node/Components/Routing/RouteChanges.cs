using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>One batch of changes to an interface's learned and unreachable routes in the kernel.</summary>
internal sealed class RouteChanges
{
    private readonly Dictionary<(RouteAction Target, bool V6), List<Prefix>> _added = [],
        _removed = [];

    public IEnumerable<Prefix> Prefixes => _added.Values.Concat(_removed.Values).SelectMany(prefixes => prefixes);

    /// <summary>Those that are about to lead into the node.</summary>
    public IEnumerable<Prefix> Coming =>
        _added.Where(group => !group.Key.Target.IsUnreachable).SelectMany(group => group.Value);

    public void Set(RouteAction target, Prefix prefix, bool isWanted)
    {
        Dictionary<(RouteAction, bool), List<Prefix>> groups = isWanted ? _added : _removed;
        if (!groups.TryGetValue((target, prefix.Address.IsV6), out List<Prefix>? prefixes))
            groups[(target, prefix.Address.IsV6)] = prefixes = [];
        prefixes.Add(prefix);
    }

    /// <summary>
    /// Adds before it removes, so that no prefix is left to a shorter route in between. Each refusal is passed on with
    /// one of its prefixes. The node's own listeners hear nothing, since they would look at every route again.
    /// </summary>
    public void Apply(RouteNetlink netlink, Action<Prefix, SystemCallException> refused)
    {
        foreach (((RouteAction target, _), List<Prefix> prefixes) in _added)
            Try(prefixes, () => netlink.AddRoutes(target, prefixes, quietly: true));
        foreach (((RouteAction target, _), List<Prefix> prefixes) in _removed)
            Try(prefixes, () => netlink.RemoveRoutes(target, prefixes, quietly: true));

        void Try(List<Prefix> prefixes, Action change)
        {
            try
            {
                change();
            }
            catch (SystemCallException e)
            {
                // A device that is down or gone has news on the way, which brings all its routes in line.
                if (e.Error is not (Errno.ENETDOWN or Errno.ENODEV))
                    refused(prefixes[0], e);
            }
        }
    }
}
