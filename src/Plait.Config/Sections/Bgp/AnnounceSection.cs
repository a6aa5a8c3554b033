using System.Collections.Immutable;
using System.Globalization;
using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bgp;

/// <summary>Reads <c>announce</c>, whose entries are prefixes, or mappings with a prefix and its attributes.</summary>
internal static class AnnounceSection
{
    public static readonly Keys Keys = new("an announced prefix", ["prefix", "local-preference", "med", "communities"]);

    // RFC 1997.
    private static readonly Dictionary<string, uint> WellKnown = new(StringComparer.OrdinalIgnoreCase)
    {
        ["no-export"] = 0xffffff01,
        ["no-advertise"] = 0xffffff02,
    };

    public static ImmutableArray<Announcement> Read(Value? list)
    {
        OrderedDictionary<Prefix, Announcement> all = [];
        foreach (Value item in list?.EachItem() ?? [])
        {
            if (Read(item) is { } entry && !all.TryAdd(entry.Prefix, entry) && all[entry.Prefix] != entry)
                item.Error($"{entry.Prefix} is announced twice, with different attributes; keep one");
        }

        return [.. all.Values];
    }

    public static uint? ReadPreference(Value? value) => (uint?)value?.Integer(0, int.MaxValue);

    private static Announcement? Read(Value item)
    {
        if (item.Node.Kind != YamlKind.Mapping)
            return item.Network() is { } bare ? new Announcement(bare, AnnouncedAttributes.Usual) : null;

        Section section = Section.Read(item, Keys)!;
        var attributes = new AnnouncedAttributes
        {
            Preference = ReadPreference(section["local-preference"]),
            Med = section["med"]?.Unsigned(0),
            Communities = ReadCommunities(section["communities"]),
        };
        return section.Required("prefix", "198.19.1.0/24")?.Network() is { } prefix ? new(prefix, attributes) : null;
    }

    private static ImmutableArray<uint> ReadCommunities(Value? list)
    {
        const int Most = AnnouncedAttributes.MaxCommunities;
        ImmutableArray<uint> all = [.. (list?.Items() ?? []).Select(ReadCommunity).OfType<uint>().Distinct()];
        if (all.Length > Most)
            list?.Error($"{all.Length} communities are more than the limit of {Most}");
        return all;
    }

    private static uint? ReadCommunity(Value item)
    {
        if (WellKnown.TryGetValue(item.Text ?? "", out uint known))
            return known;
        if (item.Text?.Split(':', StringSplitOptions.TrimEntries).Select(ParseHalf).ToArray() is [{ } high, { } low])
            return ((uint)high << 16) | low;
        return item.Expected<uint?>("two numbers up to 65535, such as '65000:7', or no-export, or no-advertise");
    }

    private static ushort? ParseHalf(string text) =>
        ushort.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out ushort half) ? half : null;
}
