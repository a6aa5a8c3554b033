using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Own;

/// <summary>A prefix to announce with these attributes, or with none, to withdraw.</summary>
internal readonly record struct OwnChange(Prefix Prefix, AnnouncedAttributes? Attributes);

/// <summary>
/// What one session, or the local import, has passed on of a VPN's own routes, and which it has yet to look at. A prefix
/// that changes many times between two reads is read once.
/// </summary>
internal sealed class OwnRouteReader : IDisposable
{
    private readonly OwnRoutes _routes;
    private readonly SlotSet _doubted = new();
    private readonly SlotSet _told = new();

    public OwnRouteReader(OwnRoutes routes)
    {
        _routes = routes;
        routes.Readers.Add(this);
        DoubtAll();
    }

    public bool HasNews => _doubted.Count > 0;

    /// <summary>How many prefixes it has announced, and not withdrawn.</summary>
    public int Count => _told.Count;

    public void Doubt(int slot) => _doubted.Add(slot);

    public void DoubtAll()
    {
        for (int slot = 0; slot < _routes.Extent; slot++)
            _doubted.Add(slot);
    }

    /// <summary>Reads up to this many prefixes. Those that are not <paramref name="isWanted"/> count as gone.</summary>
    public List<OwnChange> Take(int most, Predicate<Prefix> isWanted)
    {
        List<OwnChange> changes = [];
        for (; most > 0 && _doubted.TryTake(out int slot); most--)
        {
            Prefix prefix = _routes.PrefixAt(slot);
            if (_routes.AttributesAt(slot) is { } attributes && isWanted(prefix))
            {
                changes.Add(new OwnChange(prefix, attributes));
                if (_told.Add(slot))
                    _routes.CountHolders(slot, 1);
            }
            else if (_told.Remove(slot))
            {
                changes.Add(new OwnChange(prefix, Attributes: null));
                _routes.CountHolders(slot, -1);
            }
        }

        return changes;
    }

    public void Dispose()
    {
        while (_told.TryTake(out int slot))
            _routes.CountHolders(slot, -1);
        _routes.Readers.Remove(this);
    }
}
