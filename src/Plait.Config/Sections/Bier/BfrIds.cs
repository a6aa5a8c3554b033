using System.Collections.Immutable;
using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Config.Sections.Bier;

/// <summary>Reads one subdomain's BFR-ids, and keeps the highest.</summary>
internal sealed class BfrIds(int? max)
{
    public int Highest { get; private set; } = max ?? 1;

    public int? ReadOne(Value? value) =>
        value?.Integer(1, SubdomainSettings.LastBfrId) is { } id ? Note(value.Value, id) : null;

    /// <summary>
    /// Numbers and ranges, as the fewest ranges, so that a list which repeats itself costs nothing later.
    /// </summary>
    public ImmutableArray<IdRange> Read(Value? list)
    {
        List<IdRange> given = [];
        foreach (Value item in list?.Items() ?? [])
        {
            if (item.Range(1, SubdomainSettings.LastBfrId) is var (first, last))
                given.Add(new IdRange((int)first, Note(item, (int)last)));
        }

        List<IdRange> merged = [];
        foreach (IdRange range in given.OrderBy(range => range.First))
        {
            if (merged is [.., var last] && range.First <= last.Last + 1)
                merged[^1] = last with { Last = Math.Max(last.Last, range.Last) };
            else
                merged.Add(range);
        }

        return [.. merged];
    }

    private int Note(Value at, int id)
    {
        if (id > max)
            at.Error($"the BFR-id {id} is above max-bfr-id, which is {max}; raise that on every router");
        else
            Highest = Math.Max(Highest, id);
        return id;
    }
}
