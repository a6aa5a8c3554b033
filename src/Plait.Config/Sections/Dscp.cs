using Plait.Config.Yaml;

namespace Plait.Config.Sections;

internal static class Dscp
{
    public const int Max = 63;

    /// <summary>Reads the outer DSCP of a tunnel or a member. Null inherits.</summary>
    public static byte? ReadOuter(Value? value) =>
        value is { } given && !given.Is("inherit") ? Read(given, "inherit, ") : null;

    /// <summary>Reads a number, or a name from IANA's registry.</summary>
    public static byte? Read(Value value, string alternatives = "")
    {
        int? dscp = OfName(value.Text?.ToLowerInvariant());
        return (byte?)(dscp ?? value.Integer(0, Max, $"{alternatives}a name such as ef, af41 or cs6, or "));
    }

    private static int? OfName(string? name) =>
        name switch
        {
            "be" or "df" or "default" => 0,
            "le" => 1,
            "va" or "voice-admit" => 44,
            "ef" => 46,
            ['c', 's', >= '0' and <= '7' and var selector] => ClassSelector(selector - '0'),
            ['a', 'f', >= '1' and <= '4' and var queue, >= '1' and <= '3' and var drop] => AssuredForwarding(
                queue - '0',
                drop - '0'
            ),
            _ => null,
        };

    private static int ClassSelector(int precedence) => precedence << 3;

    private static int AssuredForwarding(int queue, int dropPrecedence) => ClassSelector(queue) | (dropPrecedence << 1);
}
