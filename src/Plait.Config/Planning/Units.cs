using System.Globalization;

namespace Plait.Config.Planning;

/// <summary>Writes rates and times exactly, in the form that a file takes.</summary>
internal static class Units
{
    public static string Rate(long bits) =>
        bits switch
        {
            >= 1_000_000_000 => Scaled(bits, 1_000_000_000, "Gbit"),
            >= 1_000_000 => Scaled(bits, 1_000_000, "Mbit"),
            _ => Scaled(bits, 1000, "kbit"),
        };

    public static string Time(TimeSpan time) => Scaled(time.Ticks, TimeSpan.TicksPerMillisecond, "ms");

    private static string Scaled(decimal number, long unit, string name) =>
        (number / unit).ToString("0.#########", CultureInfo.InvariantCulture) + name;
}
