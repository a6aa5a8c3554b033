using System.Collections;
using System.Globalization;
using System.Text.Json;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>Writes settings in the file's words, on one line.</summary>
internal static class SettingsText
{
    private static readonly (string Name, long Ticks)[] TimeUnits =
    [
        ("h", TimeSpan.TicksPerHour),
        ("m", TimeSpan.TicksPerMinute),
        ("s", TimeSpan.TicksPerSecond),
        ("ms", TimeSpan.TicksPerMillisecond),
    ];

    public static string Word(object? value) =>
        value switch
        {
            null or "" => "none",
            string text => text,
            Offloads offloads => List(offloads.Names()),
            bool or Enum => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString()!),
            TimeSpan time => Duration(time),
            Prefix { IsHost: true } host => host.Address.ToString(),
            BgpPeer peer => peer.ToString(),
            ViaGroupSettings { Replicates: false, Deliver: null } group => string.Join(", ", group.Vias),
            ViaGroupSettings group => group.ToString(),
            ISettings settings => Mapping(GivenKeys(settings)),
            IEnumerable items => List(items),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture)!,
        };

    public static string Mapping(IEnumerable<string> pairs) => $"{{{string.Join(", ", pairs)}}}";

    // The largest unit that leaves a whole number.
    private static string Duration(TimeSpan time)
    {
        foreach ((string name, long ticks) in TimeUnits)
        {
            if (time.Ticks % ticks == 0)
                return $"{time.Ticks / ticks}{name}";
        }

        return string.Create(CultureInfo.InvariantCulture, $"{time.TotalMicroseconds}us");
    }

    // A prefix in a list keeps its length, since an interface's /32 is no plain address.
    private static string List(IEnumerable items)
    {
        IEnumerable<string> words = items
            .Cast<object>()
            .Select(item => item is Prefix prefix ? prefix.ToString() : Word(item));
        return $"[{string.Join(", ", words)}]";
    }

    private static IEnumerable<string> GivenKeys(ISettings settings)
    {
        foreach (SettingsKey key in SettingsKey.Of(settings))
        {
            if (key.ValueIn(settings) is { } value)
                yield return $"{key.Name}: {Word(value)}";
        }
    }
}
