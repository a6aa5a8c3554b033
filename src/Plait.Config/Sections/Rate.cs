using System.Globalization;
using System.Text.RegularExpressions;
using Plait.Config.Yaml;

namespace Plait.Config.Sections;

internal static partial class Rate
{
    /// <summary>Reads bits a second. "Mbps" is refused, since tc takes it for bytes and most people for bits.</summary>
    public static long? Read(Value value)
    {
        if (Pattern().Match(value.Text ?? "") is { Success: true } match)
        {
            double number = double.Parse(match.Groups[1].ValueSpan, CultureInfo.InvariantCulture);
            double bits = number * Math.Pow(1000, PowerOf(match.Groups[2].Value));
            if (bits is >= 1e3 and <= 1e12)
                return (long)Math.Round(bits);
        }

        return value.Expected<long?>("a rate from 1kbit to 1Tbit with its unit, such as 100Mbit or 2.5Gbit");
    }

    /// <summary>The power of 1000 or 1024 that a unit's prefix stands for.</summary>
    public static int PowerOf(string prefix) =>
        prefix.ToLowerInvariant() switch
        {
            "k" => 1,
            "m" => 2,
            "g" => 3,
            "t" => 4,
            _ => 0,
        };

    [GeneratedRegex(@"^([0-9]{1,13}(?:\.[0-9]{1,9})?) *([kmgt]?)bits?(?:/s)?$", RegexOptions.IgnoreCase)]
    private static partial Regex Pattern();
}
