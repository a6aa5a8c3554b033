using Plait.Config.Yaml;

namespace Plait.Config.Sections.Bgp;

internal static class AsNumber
{
    // What stands for a four-byte AS number in a two-byte field (RFC 6793).
    private const uint AsTrans = 23456;

    public static uint Read(Value value)
    {
        long? number = ParseDotted(value.Text) ?? value.AsInteger();
        if (number is > 0 and < uint.MaxValue and not AsTrans)
            return (uint)number;
        return value.Expected<uint>("an AS number from 1 to 4294967294, and not 23456");
    }

    // RFC 5396's dotted form is what some routers print.
    private static long? ParseDotted(string? text)
    {
        if (text?.Split('.') is not [var high, var low])
            return null;
        if (!ushort.TryParse(high, out ushort upper) || !ushort.TryParse(low, out ushort lower))
            return null;
        return ((long)upper << 16) | lower;
    }
}
