namespace Plait.Config.Sections;

internal static class Dscp
{
    /// <summary>For a tunnel or a member, where null inherits.</summary>
    public static byte? ReadOuter(Value? value) =>
        value is { } given && !given.Is("inherit") ? Read(given, "inherit, ") : null;

    /// <summary>Reads a number, or a name from IANA's registry.</summary>
    public static byte? Read(Value value, string alternatives = "") =>
        (byte?)(
            value.Text?.ToLowerInvariant() switch
            {
                "be" or "df" or "default" => 0,
                "le" => 1,
                "va" or "voice-admit" => 44,
                "ef" => 46,
                ['c', 's', >= '0' and <= '7' and var selector] => (selector - '0') * 8,
                ['a', 'f', >= '1' and <= '4' and var queue, >= '1' and <= '3' and var drop] => (queue - '0') * 8
                    + (drop - '0') * 2,
                _ => value.Integer(0, 63, $"{alternatives}a name such as ef, af41 or cs6, or "),
            }
        );
}
