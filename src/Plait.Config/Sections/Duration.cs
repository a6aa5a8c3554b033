using System.Globalization;
using System.Text.RegularExpressions;
using Plait.Config.Yaml;

namespace Plait.Config.Sections;

internal static partial class Duration
{
    public static TimeSpan? Read(Value? value) =>
        Parse(value?.Text)
        ?? value?.Expected<TimeSpan?>("a time from 1us to 1h with its unit, such as 500us, 20ms or 2s");

    /// <summary>Null, with no error, if the text is no time in the range.</summary>
    public static TimeSpan? Parse(string? text, int hours = 1)
    {
        if (Pattern().Match(text ?? "") is not { Success: true } match)
            return null;

        double number = double.Parse(match.Groups[1].ValueSpan, CultureInfo.InvariantCulture);
        long ticksPerUnit = match.Groups[2].Value.ToLowerInvariant() switch
        {
            "h" => TimeSpan.TicksPerHour,
            "m" or "min" => TimeSpan.TicksPerMinute,
            "s" => TimeSpan.TicksPerSecond,
            "ms" => TimeSpan.TicksPerMillisecond,
            _ => TimeSpan.TicksPerMicrosecond,
        };
        double ticks = Math.Round(number * ticksPerUnit);
        if (ticks < TimeSpan.TicksPerMicrosecond || ticks > hours * TimeSpan.TicksPerHour)
            return null;
        return new TimeSpan((long)ticks);
    }

    // The micro sign, and the Greek letter that looks the same.
    [GeneratedRegex(@"^([0-9]{1,13}(?:\.[0-9]{1,9})?) *([u\u00b5\u03bc]s|ms|s|m|min|h)$", RegexOptions.IgnoreCase)]
    private static partial Regex Pattern();
}
