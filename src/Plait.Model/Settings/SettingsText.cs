using System.Collections;
using System.Globalization;
using System.Text.Json;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>Writes settings in the file's words, on one line.</summary>
internal static class SettingsText
{
    public static string Word(object? value) =>
        value switch
        {
            null or "" => "none",
            string text => text,
            Offloads offloads => List(offloads.Names()),
            bool or Enum => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString()!),
            TimeSpan time => string.Create(CultureInfo.InvariantCulture, $"{time.TotalMilliseconds}ms"),
            Prefix { IsHost: true } host => host.Address.ToString(),
            Reflector reflector => reflector.ToString(),
            ViaGroupSettings group => group.ToString(),
            ISettings settings => Mapping(GivenKeys(settings)),
            IEnumerable<Condition> match => Mapping(match.Select(condition => condition.ToString())),
            IEnumerable items => List(items),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture)!,
        };

    // A prefix in a list keeps its length, since an interface's /32 is no plain address.
    private static string List(IEnumerable items)
    {
        IEnumerable<string> words = items
            .Cast<object>()
            .Select(item => item is Prefix prefix ? prefix.ToString() : Word(item));
        return $"[{string.Join(", ", words)}]";
    }

    private static string Mapping(IEnumerable<string> pairs) => $"{{{string.Join(", ", pairs)}}}";

    private static IEnumerable<string> GivenKeys(ISettings settings)
    {
        foreach (SettingsKey key in SettingsKey.Of(settings))
        {
            if (key.ValueIn(settings) is { } value)
                yield return $"{key.Name}: {Word(value)}";
        }
    }
}
