using Plait.Bgp.Messages;

namespace Plait.Bgp.Routes;

/// <summary>Keeps one copy of each set of attributes, under a number, for as long as a path has it.</summary>
internal sealed class AttributeStore
{
    private readonly Dictionary<PathAttributes, int> _ids = [];
    private readonly List<(PathAttributes? Attributes, int Holds)> _all = [];
    private readonly Stack<int> _free = new();

    public IEnumerable<int> Ids => _ids.Values;

    public PathAttributes this[int id] => _all[id].Attributes!;

    /// <summary>Between two updates, this is how many paths have them.</summary>
    public int HoldsOf(int id) => _all[id].Holds;

    /// <summary>Holds them once, and says whether they are new.</summary>
    public (int Id, bool IsNew) Intern(PathAttributes attributes)
    {
        bool isNew = !_ids.TryGetValue(attributes, out int id);
        if (isNew)
        {
            if (!_free.TryPop(out id))
            {
                id = _all.Count;
                _all.Add(default);
            }

            (_all[id], _ids[attributes]) = ((attributes, 0), id);
        }

        Hold(id);
        return (id, isNew);
    }

    public void Hold(int id) => _all[id] = (_all[id].Attributes, _all[id].Holds + 1);

    /// <summary>Returns whether that was the last hold.</summary>
    public bool Release(int id)
    {
        if ((_all[id] = (_all[id].Attributes, _all[id].Holds - 1)).Holds > 0)
            return false;
        _ids.Remove(this[id]);
        _all[id] = default;
        _free.Push(id);
        return true;
    }
}
