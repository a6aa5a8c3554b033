using System.Globalization;
using System.Text.RegularExpressions;
using Plait.Config.Yaml;

namespace Plait.Config.Sections.DetNet;

internal static partial class Burst
{
    /// <summary>Reads a size or a time, and returns how long it lasts at this many bits a second.</summary>
    public static TimeSpan? Read(Value value, long rate)
    {
        if (Pattern().Match(value.Text ?? "") is { Success: true } size)
        {
            double number = double.Parse(size.Groups["number"].ValueSpan, CultureInfo.InvariantCulture);
            int thousand = size.Groups["binary"].Success ? 1024 : 1000;
            int bitsPerUnit = size.Groups["bits"].Success ? 1 : 8;
            double bits = number * Math.Pow(thousand, Rate.PowerOf(size.Groups["prefix"].Value)) * bitsPerUnit;
            if (bits is >= 8 and <= 8e9)
                return new TimeSpan((long)Math.Ceiling(bits / rate * TimeSpan.TicksPerSecond));
        }

        return Duration.Parse(value.Text)
            ?? value.Expected<TimeSpan?>("a size up to 1GB, such as 15000 or 64kB, or a time, such as 10ms");
    }

    [GeneratedRegex(
        @"^(?<number>[0-9]{1,13}(\.[0-9]{1,9})?) *(?<prefix>[kmg]?)(?<binary>i)?(b|bytes?|(?<bits>bits?))?$",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex Pattern();
}
